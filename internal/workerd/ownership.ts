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

/** An older build refuses to abort what another request started, so that one is asked. */
export function tryAbort(
  controller: AbortController,
  reason: unknown,
  owner?: Owner,
): void {
  try {
    controller.abort(reason);
  } catch {
    owner?.defer(() => tryAbort(controller, reason));
  }
}

/** The request that runs a piece of work. */
export interface Owner {
  defer(job: () => void): void;
}
