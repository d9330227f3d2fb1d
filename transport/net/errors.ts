/** The connection ended. `cause` is the runtime's error, if there was one. */
export class ConnectionClosedError extends Error {
  /** The name of the class. It survives minification. */
  override readonly name = "ConnectionClosedError";
  /** Identifies the kind of error, and never changes. */
  readonly code = "ERR_CONNECTION_CLOSED";
  /** Whether part of a frame had arrived, and is lost. */
  readonly midFrame: boolean;
  /** The code that a WebSocket was closed with. */
  readonly closeCode: number | undefined;
  /** The reason that a WebSocket was closed with. */
  readonly closeReason: string | undefined;

  /** Makes the error. `midFrame` is false unless it is given. */
  constructor(
    message?: string,
    options?: {
      cause?: unknown;
      midFrame?: boolean;
      closeCode?: number;
      closeReason?: string;
    },
  ) {
    super(message, options);
    this.midFrame = options?.midFrame ?? false;
    this.closeCode = options?.closeCode;
    this.closeReason = options?.closeReason;
  }
}

/** A call, a write or a heartbeat on a channel took too long. */
export class ChannelTimeoutError extends Error {
  /** The name of the class. It survives minification. */
  override readonly name = "ChannelTimeoutError";
  /** Identifies the kind of error, and never changes. */
  readonly code = "ERR_CHANNEL_TIMEOUT";
}
