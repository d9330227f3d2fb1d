/**
 * Transports on the sockets of Cloudflare Workers.
 *
 * @module
 */

export type { TcpOptions } from "../tcp/client.ts";
export type { TlsOptions } from "../net/tls_rules.ts";
export { tcp } from "./tcp.ts";
export type { ResponseLimits } from "../http/http1/limits.ts";
export type { Http1Options } from "../http/http1/options.ts";
export type { Http2Options } from "../http/http2/options.ts";
export { http1 } from "./http1.ts";
export { http2 } from "./http2.ts";
