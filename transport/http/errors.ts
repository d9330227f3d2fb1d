/**
 * A server took too long. A wait for a slot that takes too long is an
 * `AcquireTimeoutError` instead.
 */
export class HttpTimeoutError extends Error {
  /** The name of the class. It survives minification. */
  override readonly name = "HttpTimeoutError";
  /** Identifies the kind of error, and never changes. */
  readonly code = "ERR_HTTP_TIMEOUT";
  /** What was awaited: the response's headers, progress of its body, or the whole call. */
  readonly phase: "response" | "body" | "call";

  /** Makes the error. */
  constructor(
    message: string,
    options: { phase: "response" | "body" | "call" },
  ) {
    super(message);
    this.phase = options.phase;
  }
}
