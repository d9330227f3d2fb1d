import { serveOn } from "../tcp/server.ts";
import type { ChannelHandler, ServeTcpOptions } from "../tcp/server_options.ts";
import type { Server } from "../net/server.ts";
import { listen } from "./listener.ts";

/**
 * Listens on a TCP port or a Unix socket, with or without TLS, and calls
 * `handler` with a channel for each connection. `TCP_NODELAY` is on.
 *
 * @example
 * ```ts
 * import { lines } from "../../mod.ts";
 * import { serveTcp } from "./mod.ts";
 *
 * const server = await serveTcp({ port: 0, codec: lines() }, async (peer) => {
 *   for await (const line of peer) await peer.send(line);
 * });
 * await server.close();
 * ```
 *
 * @throws {TypeError | RangeError} If an option is bad or unknown.
 * @throws The runtime's error, if it cannot listen there.
 */
export function serveTcp<In = Uint8Array, Out = In>(
  options: ServeTcpOptions<In, Out>,
  handler: ChannelHandler<NoInfer<In>, NoInfer<Out>>,
): Promise<Server> {
  return serveOn(listen, options, handler);
}
