/**
 * Transports on Deno's sockets. They need `--allow-net`.
 *
 * @module
 */

export * from "../node/shared_exports.ts";
export { tcp } from "./tcp.ts";
export { unix } from "./unix.ts";
export { serveTcp } from "./serve.ts";
export { http1 } from "./http1.ts";
export { http2 } from "./http2.ts";
export { denoFetch } from "./deno_fetch.ts";
export type { DenoFetchOptions } from "./fetch_options.ts";
