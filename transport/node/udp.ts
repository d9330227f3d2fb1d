import type { Transport } from "../../pool/transport.ts";
import type { Channel } from "../channel/channel.ts";
import type { Server } from "../net/server.ts";
import { type UdpOptions, udpTransport } from "../udp/client.ts";
import type { UdpRuntime } from "../udp/datagram.ts";
import {
  type ServeUdpOptions,
  startUdpServer,
  type UdpHandler,
} from "../udp/server.ts";
import { bind } from "./datagram_socket.ts";
import { lookup } from "./dns/lookup.ts";

const RUNTIME: UdpRuntime = { bind, lookup };

/**
 * A transport of UDP sockets, each on a port of its own. One datagram is one
 * message, of up to 65,507 bytes. Those from anyone but the peer are dropped.
 *
 * @example The first byte of a reply says which request it answers
 * ```ts
 * import { Pool } from "../../mod.ts";
 * import { udp } from "./mod.ts";
 *
 * await using pool = new Pool(udp({
 *   port: 9000,
 *   match: (request, reply) => request[0] === reply[0],
 *   retransmitMs: 500,
 * }));
 * const ask = (id: number) =>
 *   pool.use((channel) => channel.request(Uint8Array.of(id)));
 * ```
 *
 * @throws {TypeError | RangeError} If an option is bad or unknown.
 */
export function udp<In = Uint8Array, Out = In>(
  options: UdpOptions<In, Out>,
): Transport<Channel<NoInfer<In>, NoInfer<Out>>> {
  return udpTransport(options, RUNTIME);
}

/**
 * Listens for datagrams, and answers each with what `handler` returns. It
 * rejects if an option is bad or unknown, or the port cannot be had.
 *
 * @example
 * ```ts
 * import { lines } from "../../mod.ts";
 * import { serveUdp } from "./mod.ts";
 *
 * await using server = await serveUdp(
 *   { port: 0, codec: lines() },
 *   (line) => line.toUpperCase(),
 * );
 * ```
 */
export function serveUdp<In = Uint8Array, Out = In>(
  options: ServeUdpOptions<In, Out>,
  handler: UdpHandler<NoInfer<In>, NoInfer<Out>>,
): Promise<Server> {
  return startUdpServer<In, Out>(options, handler, RUNTIME);
}
