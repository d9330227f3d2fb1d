import {
  type Channel,
  type Codec,
  lines,
  Pool,
  type PoolEvent,
  type PoolOptions,
  type Transport,
} from "../../../../mod.ts";
import type { TcpOptions } from "../../../../transport/tcp/client.ts";
import { type Handler, startServer } from "../../../support/servers.ts";

/** A runtime's `tcp`. */
export type Tcp = <In = Uint8Array, Out = In>(
  options: TcpOptions<In, Out>,
) => Transport<Channel<In, Out>>;

/** What each part of the suite is given. */
export interface Suite {
  tcp: Tcp;
  test(name: string, fn: () => void | Promise<void>): void;
}

/** More than the system buffers for a peer that does not read. */
export const HUGE = 16 * 1024 * 1024;
export const hugeLine = (): string => "x".repeat(HUGE);
export const anyLines: Codec<string> = lines({ maxLength: Infinity });

type CloseEvent = Extract<PoolEvent, { type: "close" }>;

/** A server, and a pool of one connection to it. */
export function rig<In, Out>(
  tcp: Tcp,
  codec: Codec<In, Out> | undefined,
  handler?: Handler,
  options?: PoolOptions<Channel<In, Out>>,
) {
  const server = startServer(handler);
  const firstClose = Promise.withResolvers<CloseEvent>();
  const pool = new Pool(tcp({ port: server.port, codec }), {
    maxConnections: 1,
    onEvent(event) {
      if (event.type === "close") firstClose.resolve(event);
    },
    ...options,
  });
  return {
    server,
    pool,
    firstClose: firstClose.promise,
    /** Leases the first connection, and gives both of its ends. */
    async open() {
      const lease = await pool.acquire();
      return { lease, channel: lease.connection, peer: await server.peer() };
    },
    async [Symbol.asyncDispose]() {
      await pool.close({ graceMs: 0 });
      await server[Symbol.asyncDispose]();
    },
  };
}

/** What a call rejects with. Call it early, and the rejection is handled. */
export function failure(call: Promise<unknown>): Promise<unknown> {
  return call.then(() => {
    throw new Error("Expected a rejection");
  }, (error) => error);
}
