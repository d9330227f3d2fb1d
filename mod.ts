/**
 * A connection pool that cannot lose a slot. This module uses web standards
 * only; sockets come from a runtime's own module, such as `transport/deno`.
 *
 * @module
 */

export * from "./pool/mod.ts";
export { connect, type ConnectOptions } from "./pool/connect.ts";

export type {
  Channel,
  ChannelCallOptions,
} from "./transport/channel/channel.ts";
export { startTls, withCodec } from "./transport/channel/changes.ts";
export type { Address } from "./transport/net/address.ts";
export {
  ChannelTimeoutError,
  ConnectionClosedError,
} from "./transport/net/errors.ts";
export type { ChannelEvent } from "./transport/net/events.ts";
export type {
  ChannelOptions,
  HeartbeatOptions,
} from "./transport/channel/options.ts";
export type { WiretapFormat, WiretapOptions } from "./transport/net/wiretap.ts";
export {
  type Codec,
  type Decoded,
  FrameError,
} from "./transport/codec/codec.ts";
export {
  lengthPrefixed,
  type LengthPrefixedOptions,
} from "./transport/codec/length_prefixed.ts";
export { lines, type LinesOptions } from "./transport/codec/lines.ts";

export { HttpClient } from "./transport/http/client.ts";
export { HttpTimeoutError } from "./transport/http/errors.ts";
export {
  fetchTransport,
  type FetchTransportOptions,
} from "./transport/http/fetch/transport.ts";
export type { HttpHooks, RetryInfo } from "./transport/http/hooks.ts";
export type {
  HttpClientOptions,
  HttpPolicyOptions,
  HttpRequestInit,
  RedirectPolicy,
} from "./transport/http/options.ts";
export {
  type HttpResponse,
  trailersOf,
} from "./transport/http/response/reply.ts";
export type { RetryOptions } from "./transport/http/retry.ts";
export type {
  HttpConnection,
  HttpRequest,
  HttpTransport,
} from "./transport/http/transport.ts";
export {
  delimited,
  type DelimitedOptions,
} from "./transport/codec/delimited.ts";
export { json } from "./transport/codec/json.ts";
export { mapCodec, type MessageMapping } from "./transport/codec/map_codec.ts";
export type { LocalAddressOptions } from "./transport/net/local_address.ts";
export { perConnection } from "./transport/codec/per_connection.ts";
export type { RouteOptions } from "./transport/net/route.ts";
export { ProxyError } from "./transport/net/proxy/error.ts";
export type { ProxyOptions } from "./transport/net/proxy/options.ts";
export type { Resolve } from "./transport/net/dns/resolve.ts";
export {
  webSocket,
  type WebSocketOptions,
} from "./transport/web_socket/client.ts";
export type { WebSocketLike } from "./transport/web_socket/web_socket_like.ts";
