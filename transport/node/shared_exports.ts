// What the entry points of Node and Deno both export.
export type { TcpOptions } from "../tcp/client.ts";
export type { TlsOptions } from "../net/tls_rules.ts";
export type { UnixOptions } from "../tcp/unix.ts";
export type { UdpOptions } from "../udp/client.ts";
export type { ServeUdpOptions, UdpHandler } from "../udp/server.ts";
export { serveUdp, udp } from "./udp.ts";
export {
  dnsEndpoints,
  type DnsEndpointsOptions,
  dnsResolver,
  type DnsResolverOptions,
} from "./dns/resolver.ts";
export type { DnsOptions } from "./dns/settings.ts";
export type {
  ChannelHandler,
  ServeTcpOptions,
  ServeTlsOptions,
} from "../tcp/server_options.ts";
export type { Server } from "../net/server.ts";
export type { ResponseLimits } from "../http/http1/limits.ts";
export type { Http1Options } from "../http/http1/options.ts";
export type { Http2Options } from "../http/http2/options.ts";
