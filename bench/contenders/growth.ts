// What it costs to fill a pool to some size, and to empty it again.
import process from "node:process";
import { lines, Pool, PoolMap } from "../../mod.ts";
import { until } from "../../tests/support/time.ts";
import { tcp } from "../../transport/deno/mod.ts";
import { bareArray } from "../bare_array.ts";
import { liveBytes, runContender } from "../measure.ts";

export type Workload = keyof typeof WORKLOADS;

export interface Footprint {
  /** Bytes for each unit, with all of them present. */
  readonly each: number;
  /** Bytes in all, once they have gone and the pool is still open. */
  readonly left: number;
}

interface Subject extends AsyncDisposable {
  /** Brings in `size` units, and gives the way to see them all out. */
  fill(size: number): Promise<() => Promise<unknown>>;
}

const FAKE = { connect: () => ({}), close() {} };
const PATIENT = { maxPending: Infinity, acquireTimeoutMs: 60_000 };
const WARMUP_SIZE = 50;

function times<T>(count: number, make: (i: number) => T): T[] {
  return Array.from({ length: count }, (_, i) => make(i));
}

const WORKLOADS = {
  /** They queue behind one lease, and are then served in turn. */
  waiters(): Subject {
    const pool = new Pool(FAKE, { ...PATIENT, maxConnections: 1 });
    return {
      async fill(size) {
        const first = await pool.acquire();
        const served = Promise.all(
          times(size, () => pool.acquire().then((lease) => lease.release())),
        );
        return () => {
          first.release();
          return served;
        };
      },
      [Symbol.asyncDispose]: () => pool.close(),
    };
  },

  /** Shows how much of the growth is the runtime's, in keeping promises alive. */
  "in a bare array"(): Subject {
    return {
      fill(size) {
        const pool = bareArray(0, size);
        const served = Promise.all(
          times(size, () => pool.acquire().then(pool.release)),
        );
        return Promise.resolve(() => {
          pool.release({});
          return served;
        });
      },
      [Symbol.asyncDispose]: () => Promise.resolve(),
    };
  },

  /** Each is new, holds a lease, and is then dropped by the map's own timers. */
  keys(): Subject {
    const map = new PoolMap((_key: string) => FAKE, {
      ...PATIENT,
      idleTimeoutMs: 1,
      poolIdleTimeoutMs: 1,
    });
    let lastKey = 0;
    return {
      async fill(size) {
        const leases = await Promise.all(
          times(size, () => map.acquire(`key ${++lastKey}`)),
        );
        return () => {
          for (const lease of leases.splice(0)) lease.release();
          return until(() => map.size === 0);
        };
      },
      [Symbol.asyncDispose]: () => map.close(),
    };
  },

  /** Each connects, makes one exchange while all are open, and is closed. */
  sockets(port: number): Subject {
    const pool = new Pool(tcp({ port, codec: lines() }), {
      ...PATIENT,
      maxConnections: Infinity,
    });
    return {
      async fill(size) {
        const leases = await Promise.all(times(size, () => pool.acquire()));
        await Promise.all(leases.map(async ({ connection }, i) => {
          const reply = await connection.request(`${i}`);
          if (reply !== `${i}`) throw new Error("No echo");
        }));
        return () => {
          for (const lease of leases.splice(0)) lease.discard();
          return until(() => pool.stats().total === 0);
        };
      },
      [Symbol.asyncDispose]: () => pool.close(),
    };
  },

  /** The same with no pool, to show the share of the runtime and the kernel. */
  "raw sockets"(port: number): Subject {
    const line = new TextEncoder().encode("1\n");
    return {
      async fill(size) {
        const conns = await Promise.all(
          times(size, () => Deno.connect({ hostname: "127.0.0.1", port })),
        );
        await Promise.all(conns.map(async (conn) => {
          await conn.write(line);
          if (!await conn.read(new Uint8Array(64))) throw new Error("No echo");
        }));
        return () => {
          for (const conn of conns.splice(0)) conn.close();
          return Promise.resolve();
        };
      },
      [Symbol.asyncDispose]: () => Promise.resolve(),
    };
  },
};

/** Fills and empties it, `size` at a time, until `units` have been through. */
async function cycle(subject: Subject, size: number, units: number) {
  for (let done = 0; done < units; done += size) {
    const empty = await subject.fill(size);
    await empty();
  }
}

await runContender<[Workload, size: number, units: number, port: number]>({
  /** Nanoseconds of processor time a unit, which leaves out waits for timers. */
  async time(workload, size, units, port) {
    const subject = WORKLOADS[workload](port);
    await cycle(subject, size, units);
    return async () => {
      const start = process.cpuUsage();
      await cycle(subject, size, units);
      const { user, system } = process.cpuUsage(start);
      return (user + system) * 1000 / units;
    };
  },

  memory: (workload, size, units, port) => async (): Promise<Footprint> => {
    await using subject = WORKLOADS[workload](port);
    // In small batches, so that room kept from a peak is not in the baseline.
    await cycle(subject, WARMUP_SIZE, units);
    const before = await liveBytes();
    // In a function, so that nothing of ours holds the units afterwards.
    const full = await (async () => {
      const empty = await subject.fill(size);
      const bytes = await liveBytes();
      await empty();
      return bytes;
    })();
    return { each: (full - before) / size, left: await liveBytes() - before };
  },
});
