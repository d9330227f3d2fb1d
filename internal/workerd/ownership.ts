declare const WebSocketPair: new () => { 0: WebSocket };

/**
 * Gives a test of whether the running code belongs to the request that runs
 * now. A Durable Object counts as one request.
 *
 * workerd has no way to ask. But reading a WebSocket from another request
 * throws at once, and unlike touching a socket or a stream, it harms nothing.
 */
export function markRequest(): () => boolean {
  const mark = new WebSocketPair()[0];
  return () => {
    try {
      return mark.readyState >= 0;
    } catch {
      return false;
    }
  };
}

/** An older build loses track of who made a `new Promise` in optimized code. */
export function ownPromise<T = void>(
  start: (resolve: (value: T) => void) => void,
): Promise<T> {
  const { promise, resolve } = Promise.withResolvers<T>();
  start(resolve);
  return promise;
}

/** An older build refuses an abort from another request, so its owner is asked. */
export function sharedController(): AbortController {
  const controller = new AbortController();
  let askOwner!: (job: { reason: unknown }) => void;
  ownPromise<{ reason: unknown }>((resolve) => askOwner = resolve)
    .then(({ reason }) => controller.abort(reason));
  return {
    signal: controller.signal,
    abort(reason) {
      try {
        controller.abort(reason);
      } catch {
        askOwner({ reason });
      }
    },
  };
}
