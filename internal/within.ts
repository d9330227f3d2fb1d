import { watchAbort } from "./abort.ts";
import { now } from "./clock.ts";
import { Timer } from "./timer.ts";

/**
 * Runs `work` with a signal that aborts when `outer` does, or after `ms` with what
 * `late` gives. It is for `work` to end then.
 */
export async function within<T>(
  ms: number,
  late: () => unknown,
  outer: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  const timer = new Timer(() => controller.abort(late()));
  timer.ringBy(now() + ms);
  if (outer?.aborted) controller.abort(outer.reason);
  const unwatch = outer &&
    watchAbort(outer, () => controller.abort(outer.reason));
  try {
    return await work(controller.signal);
  } finally {
    timer.cancel();
    unwatch?.();
  }
}
