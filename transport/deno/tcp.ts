import type { Transport } from "../../pool/transport.ts";
import type { Channel } from "../channel/channel.ts";
import { type TcpOptions, tcpTransport } from "../tcp/client.ts";
import { NODE_NETWORK } from "../node/network.ts";
import { DENO_NETWORK } from "./network.ts";

/**
 * A transport of TCP connections, on `Deno.connect`, with `TCP_NODELAY` on.
 * With `tls` or `startTls` it runs on `node:tls`, and so fails with Node's errors.
 *
 * @example
 * ```ts
 * import { lines, Pool } from "../../mod.ts";
 * import { tcp } from "./mod.ts";
 *
 * await using redis = new Pool(tcp({ port: 6379, codec: lines() }));
 * const ping = () => redis.use((channel) => channel.request("PING"));
 * ```
 *
 * @throws {TypeError | RangeError} If an option is bad or unknown.
 */
export function tcp<In = Uint8Array, Out = In>(
  options: TcpOptions<In, Out>,
): Transport<Channel<NoInfer<In>, NoInfer<Out>>> {
  return options?.tls || options?.startTls
    ? tcpTransport(options, NODE_NETWORK)
    : tcpTransport(options, DENO_NETWORK);
}
