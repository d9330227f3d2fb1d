export type TimerHandle = ReturnType<typeof setTimeout>;

const KEPT = 8_192;
/** About 16 tries for each handle, shared out by how busy each request is. */
const SWEEP_CHANCE = 16 / KEPT;

const cancelled: TimerHandle[] = [];
let next = 0;

/**
 * A request may be out of timers. A pool must not stop in the middle of a change
 * for that, and the watchdog fires what is overdue.
 */
export function trySetTimeout(
  callback: () => void,
  ms: number,
): TimerHandle | undefined {
  try {
    return setTimeout(callback, ms);
  } catch {
    return undefined;
  }
}

/**
 * Clears a timer, perhaps in vain: only the request that set it
 * can clear it, and until then it counts toward that request's 10,000. Nothing
 * says whose it is, so now and then the running request clears them all. By
 * chance, since requests that take turns would leave a count always to one.
 */
export function clearAnyTimeout(handle: TimerHandle): void {
  clearTimeout(handle);
  cancelled[next] = handle;
  next = (next + 1) % KEPT;
  if (Math.random() >= SWEEP_CHANCE) return;
  for (const each of cancelled) clearTimeout(each);
}
