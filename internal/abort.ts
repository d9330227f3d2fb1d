/**
 * One listener per signal, however many callers share it: `addEventListener`
 * takes time in proportion to the listeners that a signal already has.
 */
const watchers = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Calls `callback` when `signal` aborts. Call the result to stop watching,
 * whether it has aborted or not.
 */
export function watchAbort(
  signal: AbortSignal,
  callback: () => void,
): () => void {
  const callbacks = watchers.get(signal) ?? new Set();
  if (callbacks.size === 0) {
    watchers.set(signal, callbacks);
    signal.addEventListener("abort", notify);
  }
  callbacks.add(callback);
  return () => {
    if (callbacks.delete(callback) && callbacks.size === 0) {
      watchers.delete(signal);
      signal.removeEventListener("abort", notify);
    }
  };
}

function notify(event: Event): void {
  for (const callback of watchers.get(event.target as AbortSignal)!) {
    callback();
  }
}

/** Waits for `work`, or rejects with the reason as soon as `signal` aborts. */
export async function untilAborted<T>(
  work: T,
  signal: AbortSignal | undefined,
): Promise<Awaited<T>> {
  if (!signal) return await work;
  let unwatch: (() => void) | undefined;
  try {
    return await new Promise<Awaited<T>>((resolve, reject) => {
      Promise.resolve(work).then(resolve, reject);
      if (signal.aborted) reject(signal.reason);
      else unwatch = watchAbort(signal, () => reject(signal.reason));
    });
  } finally {
    unwatch?.();
  }
}
