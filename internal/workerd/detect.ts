/**
 * Whether this is Cloudflare's runtime, where a request's timers and promises
 * end with it, without a word. `navigator` can be turned off there; this cannot.
 */
export const IS_WORKERD: boolean = "WebSocketPair" in globalThis;
