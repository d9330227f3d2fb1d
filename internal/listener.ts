/** Calls a user's listener, whose faults must not become the caller's. */
export function callListener(listener: () => unknown): void {
  try {
    const result = listener();
    if (result instanceof Promise) result.catch(() => {});
  } catch {
    // The only place to report it is the listener that has just failed.
  }
}
