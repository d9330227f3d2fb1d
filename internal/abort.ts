/**
 * One listener per signal, however many callers share it: `addEventListener`
 * takes time in proportion to the listeners that a signal already has.
 */
const watchers = new WeakMap<AbortSignal, Watcher>();

interface Watcher {
  readonly callbacks: Set<() => void>;
  /** Its own, since a polyfill's event may not say which signal it is for. */
  readonly notify: () => void;
}

/**
 * Calls `callback` when `signal` aborts. Call the result to stop watching,
 * whether it has aborted or not.
 */
export function watchAbort(
  signal: AbortSignal,
  callback: () => void,
): () => void {
  const { callbacks, notify } = watchers.get(signal) ?? startWatching(signal);
  callbacks.add(callback);
  return () => {
    if (callbacks.delete(callback) && callbacks.size === 0) {
      watchers.delete(signal);
      signal.removeEventListener("abort", notify);
    }
  };
}

function startWatching(signal: AbortSignal): Watcher {
  const callbacks = new Set<() => void>();
  const notify = () => callbacks.forEach((callback) => callback());
  const watcher = { callbacks, notify };
  watchers.set(signal, watcher);
  signal.addEventListener("abort", notify);
  return watcher;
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
