import type { Transport } from "../../pool/transport.ts";
import type { Channel } from "../channel/channel.ts";
import { type UnixOptions, unixTransport } from "../tcp/unix.ts";
import { DENO_NETWORK } from "./network.ts";

/**
 * A transport of connections to a Unix socket. It needs read, write and net
 * permission for the path.
 *
 * @example
 * ```ts
 * import { lines, Pool } from "../../mod.ts";
 * import { unix } from "./mod.ts";
 *
 * await using redis = new Pool(unix({ path: "redis.sock", codec: lines() }));
 * ```
 *
 * @throws {TypeError | RangeError} If an option is bad or unknown.
 */
export function unix<In = Uint8Array, Out = In>(
  options: UnixOptions<In, Out>,
): Transport<Channel<NoInfer<In>, NoInfer<Out>>> {
  return unixTransport(options, DENO_NETWORK);
}
