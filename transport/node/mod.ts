/**
 * Transports on the sockets of Node and Bun.
 *
 * @module
 */

export * from "./shared_exports.ts";
export { tcp } from "./tcp.ts";
export { unix } from "./unix.ts";
export { serveTcp } from "./serve.ts";
export { http1 } from "./http1.ts";
export { http2 } from "./http2.ts";
