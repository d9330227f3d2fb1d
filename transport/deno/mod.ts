/**
 * Transports on Deno's sockets. They need `--allow-net`.
 *
 * @module
 */

export type { TcpOptions } from "../tcp/client.ts";
export type { TlsOptions } from "../net/tls_rules.ts";
export type { UnixOptions } from "../tcp/unix.ts";
export { tcp } from "./tcp.ts";
export { unix } from "./unix.ts";
export { denoFetch } from "./deno_fetch.ts";
export type { DenoFetchOptions } from "./fetch_options.ts";
export type { UdpOptions } from "../udp/client.ts";
export type { ServeUdpOptions, UdpHandler } from "../udp/server.ts";
export { serveUdp, udp } from "../node/udp.ts";
export { dnsResolver, type DnsResolverOptions } from "../node/dns.ts";
export type {
  ChannelHandler,
  ServeTcpOptions,
  ServeTlsOptions,
} from "../tcp/server_options.ts";
export type { Server } from "../net/server.ts";
export { serveTcp } from "./serve.ts";
export type { ResponseLimits } from "../http/http1/limits.ts";
export type { Http1Options } from "../http/http1/options.ts";
export { http1 } from "./http1.ts";
