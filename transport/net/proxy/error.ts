/**
 * A proxy could not be reached, refused, broke its protocol or took too long.
 * The message holds no credentials, and no text that the proxy sent.
 */
export class ProxyError extends Error {
  /** The name of the class. It survives minification. */
  override readonly name = "ProxyError";
  /** Identifies the kind of error, and never changes. */
  readonly code = "ERR_PROXY";
  /** The HTTP status or SOCKS reply code with which the proxy refused. */
  readonly status: number | undefined;

  /** Makes the error. */
  constructor(
    message?: string,
    options?: { cause?: unknown; status?: number },
  ) {
    super(message, options);
    this.status = options?.status;
  }
}
