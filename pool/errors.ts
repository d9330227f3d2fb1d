/** The base of every error that a pool raises. */
export class PoolError extends Error {
  /** The name of the class. It survives minification. */
  override readonly name: string = "PoolError";
  /** Identifies the kind of error, and never changes. */
  readonly code: string = "ERR_POOL";
}

/** A caller's deadline passed. The message says what the pool was doing. */
export class AcquireTimeoutError extends PoolError {
  /** The name of the class. */
  override readonly name = "AcquireTimeoutError";
  /** Identifies the kind of error. */
  override readonly code = "ERR_ACQUIRE_TIMEOUT";
}

/** `maxPending` callers were already waiting. */
export class PendingLimitError extends PoolError {
  /** The name of the class. */
  override readonly name = "PendingLimitError";
  /** Identifies the kind of error. */
  override readonly code = "ERR_PENDING_LIMIT";
}

/** The pool is closed, or closed while the caller waited. */
export class PoolClosedError extends PoolError {
  /** The name of the class. */
  override readonly name = "PoolClosedError";
  /** Identifies the kind of error. */
  override readonly code = "ERR_POOL_CLOSED";
}

/**
 * A connection could not be opened. `cause` is what `connect` or `setup` threw,
 * or a `DOMException` named `TimeoutError`.
 */
export class ConnectError extends PoolError {
  /** The name of the class. */
  override readonly name = "ConnectError";
  /** Identifies the kind of error. */
  override readonly code = "ERR_CONNECT";
}

/** A lease was used after it ended. The message says how it ended. */
export class LeaseError extends PoolError {
  /** The name of the class. */
  override readonly name = "LeaseError";
  /** Identifies the kind of error. */
  override readonly code = "ERR_LEASE_ENDED";
}

/** The same failure for another caller, who gets a stack of its own. */
export function copyOf({ message, cause }: ConnectError): ConnectError {
  return new ConnectError(message, { cause });
}
