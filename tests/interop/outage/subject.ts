// What the faults need of a pool, and leasepool in that shape.
import type pg from "pg";
import { Pool, type PoolOptions } from "../../../mod.ts";

export const CAP = 10;

/** What every pool is given. */
export interface Setup {
  /** pg's client, which here counts its connects. */
  Client: typeof pg.Client;
  config: pg.ClientConfig;
  /** For an acquire, and for a connect. */
  timeoutMs: number;
}

export interface Subject {
  acquire(): Promise<{ client: pg.Client; end(isBroken: boolean): unknown }>;
  close(): Promise<unknown>;
}

export type Contender = (setup: Setup) => Subject;

/** Connects, and leaves no socket behind if that fails. */
export async function connect(client: pg.Client): Promise<pg.Client> {
  try {
    await client.connect();
    return client;
  } catch (error) {
    client.connection.stream.destroy();
    throw error;
  }
}

export function leasepool(options?: PoolOptions<pg.Client>): Contender {
  return ({ Client, config, timeoutMs }) => {
    const pool = new Pool<pg.Client>({
      connect({ signal, evict }) {
        const client = new Client(config).on("error", evict);
        signal.onabort = () => client.connection.stream.destroy();
        return connect(client).finally(() => signal.onabort = null);
      },
      close: (client) => client.end(),
      isReusable: (client) => client.connection.stream.writable,
    }, {
      maxConnections: CAP,
      acquireTimeoutMs: timeoutMs,
      connectTimeoutMs: timeoutMs,
      ...options,
    });
    return {
      async acquire() {
        const lease = await pool.acquire();
        return {
          client: lease.connection,
          end: (isBroken) => isBroken ? lease.discard() : lease.release(),
        };
      },
      close: () => pool.close(),
    };
  };
}
