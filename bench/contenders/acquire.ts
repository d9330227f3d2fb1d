// Acquire and release, on ten connections that do nothing. Each peer has its
// default options, and the same acquire time-out as leasepool.
import { bareArray } from "../bare_array.ts";
import { rate, type Round, runContender } from "../measure.ts";

const max = 10;
const acquireTimeoutMillis = 45_000;
const create = () => Promise.resolve({});
const destroy = () => Promise.resolve();

interface Peer<T> {
  acquire(): Promise<T>;
  release(connection: T): unknown;
}

function cycle<T>(callers: number, pool: Peer<T>): Promise<Round> {
  return rate(callers, async (more) => {
    while (more()) pool.release(await pool.acquire());
  });
}

await runContender({
  floor: (callers) => cycle(callers, bareArray(max, callers)),
  // It reads the time where leasepool does, and makes no use of it.
  "floor with a clock"(callers) {
    const pool = bareArray(max, callers);
    const seen = { at: 0 };
    return rate(callers, async (more) => {
      while (more()) {
        seen.at = Date.now();
        const connection = await pool.acquire();
        seen.at = Date.now();
        pool.release(connection);
      }
    });
  },
  async leasepool(callers) {
    const { Pool } = await import("../../mod.ts");
    const pool = new Pool({ connect: create, close: destroy }, {
      maxConnections: max,
    });
    return rate(callers, async (more) => {
      while (more()) (await pool.acquire()).release();
    });
  },
  async "generic-pool"(callers) {
    const { createPool } = await import("generic-pool");
    return cycle(
      callers,
      createPool({ create, destroy }, { max, acquireTimeoutMillis }),
    );
  },
  async tarn(callers) {
    const { Pool } = await import("tarn");
    const pool = new Pool({
      create,
      destroy,
      min: 0,
      max,
      acquireTimeoutMillis,
    });
    return rate(callers, async (more) => {
      while (more()) pool.release(await pool.acquire().promise);
    });
  },
  async "lightning-pool"(callers) {
    const { Pool } = await import("lightning-pool");
    // Its default queue is too short for 1,000 callers.
    const options = { max, acquireTimeoutMillis, maxQueue: 100_000 };
    return cycle<object>(callers, new Pool({ create, destroy }, options));
  },
  async "sequelize-pool"(callers) {
    const { Pool } = await import("sequelize-pool");
    const options = { min: 0, max, acquireTimeoutMillis };
    return cycle(
      callers,
      new Pool({ create, destroy, validate: () => true, ...options }),
    );
  },
});
