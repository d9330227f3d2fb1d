// Errors of ours that were made for one caller, but in a timer or a read loop.
// Only these may get a new stack: any other may be the user's, or be shared.
const errors = new WeakSet<object>();

/** Notes that `error` is for one caller, whom its stack does not name. */
export function unclaimed<E extends Error>(error: E): E {
  errors.add(error);
  return error;
}

/** Whether `error` awaits its caller's stack. It says so only once. */
export function claim(error: unknown): error is Error {
  return errors.delete(error as object);
}

/** Gives an unclaimed error the frames of `origin`, where no `await` leads to it. */
export function claimFor(origin: Error, error: unknown): void {
  if (!claim(error)) return;
  const frames = origin.stack?.replace(/^Error.*\n/, "") ?? "";
  error.stack = `${error.name}: ${error.message}\n${frames}`;
}
