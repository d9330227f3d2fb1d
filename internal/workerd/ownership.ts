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
