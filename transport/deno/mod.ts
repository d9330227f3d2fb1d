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
export { http3 } from "./http3.ts";
export type { Http3Options } from "../http/http3/options.ts";
export { denoFetch } from "./deno_fetch.ts";
export type { DenoFetchOptions } from "./fetch_options.ts";
