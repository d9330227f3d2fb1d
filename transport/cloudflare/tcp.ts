import type { Transport } from "../../pool/transport.ts";
import type { Channel } from "../channel/channel.ts";
import { type TcpOptions, tcpTransport } from "../tcp/client.ts";
import { CLOUDFLARE_NETWORK, refuseUnsupported } from "./network.ts";

/**
 * A transport of TCP or TLS connections, on `cloudflare:sockets`. A socket
 * belongs to the request that opened it, so keep its pool inside one request or
 * in a Durable Object. A channel that another request uses fails with an error
 * that says so.
 *
 * @throws {TypeError | RangeError} If an option is bad or unknown, or is one that
 * a Worker cannot set: `keepAlive`, `localAddress`, `localPort`, any of `tls` but
 * `handshakeTimeoutMs`, or `tls` with `resolve` or `proxy`. The same goes for
 * `startTls`.
 */
export function tcp<In = Uint8Array, Out = In>(
  options: TcpOptions<In, Out>,
): Transport<Channel<NoInfer<In>, NoInfer<Out>>> {
  const transport = tcpTransport(options, CLOUDFLARE_NETWORK);
  refuseUnsupported("create tcp transport", options);
  if (options.startTls) {
    const { startTls: tls, resolve, proxy } = options;
    refuseUnsupported("create tcp transport", { tls, resolve, proxy });
  }
  return transport;
}
