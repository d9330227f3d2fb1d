/**
 * Throws `error` with the stack of whoever awaits the result. An error that is
 * made in a timer, or in another caller's turn, would not name its culprit.
 * `origin`, if one was captured at the call, adds frames that await nothing.
 */
export async function throwToCaller(
  error: Error,
  origin?: Error,
): Promise<never> {
  // The engine follows the chain of promises, which takes two turns to link up.
  await undefined;
  await undefined;
  const frames = new Set([...framesOf(origin), ...framesOf(new Error())]);
  error.stack = [`${error.name}: ${error.message}`, ...frames].join("\n");
  throw error;
}

/** Without the first, which is the library's own function that captured them. */
function framesOf(error: Error | undefined): string[] {
  return error?.stack?.replace(/^Error.*\n/, "").split("\n").slice(1) ?? [];
}
