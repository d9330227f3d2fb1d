/** Calls a user's listener, whose faults must not become the caller's. */
export function callListener(listener: () => unknown): void {
  try {
    const result = listener();
    if (isPromise(result)) result.catch(() => {});
  } catch {
    // The only place to report it is the listener that has just failed.
  }
}

/** Of any realm. A mere thenable, such as a query builder, may act when it is asked. */
export function isPromise(value: unknown): value is Promise<unknown> {
  return typeof value === "object" && value !== null &&
    (value as Promise<unknown>)[Symbol.toStringTag] === "Promise";
}
