import { assertRejects } from "@std/assert";
import { ConnectError, lines, Pool } from "../../../mod.ts";
import { tcp, type TcpOptions } from "../../../transport/deno/mod.ts";

export type Options = Omit<TcpOptions<string>, "codec">;

/** A pool that opens a connection for each use. */
export function poolOf(options: Options) {
  return new Pool(tcp({ ...options, codec: lines() }), { maxUses: 1 });
}

/** Connects, and gives the peer's first line. */
export async function greeting(options: Options): Promise<string> {
  await using pool = poolOf(options);
  return await pool.use((channel) => channel.receive());
}

/** Why a connect fails. */
export async function failureOf(options: Options): Promise<Error> {
  const error = await assertRejects(() => greeting(options), ConnectError);
  return error.cause as Error;
}

/** Connects without a pool, so that the test holds the signal. */
export function connect(options: Options, signal: AbortSignal) {
  return Promise.resolve(tcp(options).connect({ signal, evict() {} }));
}
