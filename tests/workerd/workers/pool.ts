import {
  type AcquireOptions,
  Pool,
  PoolMap,
  type PoolOptions,
  type Transport,
} from "../../../mod.ts";
import { failure, flags, serve, sleep } from "./actions.ts";

/** How long each step takes. One that is left out is synchronous, or absent. */
export interface Setup extends PoolOptions {
  connectMs?: number;
  resetMs?: number;
  checkMs?: number;
  closeMs?: number;
  /** Uses a `PoolMap` of this many keys, with 4 connections in all. */
  keys?: number;
}

interface Thing {
  id: number;
  isHeld?: boolean;
}

const seen = {
  connects: 0,
  opened: 0,
  closed: 0,
  peak: 0,
  /** Times that a thing had two holders. */
  shared: 0,
  /** Requests in the order that they got a lease. */
  served: [] as number[],
  closeReasons: [] as string[],
};

function after<T>(ms: number | undefined, finish: () => T): T | Promise<T> {
  return ms === undefined ? finish() : sleep(ms).then(finish);
}

function make({ connectMs, resetMs, checkMs, closeMs, keys, ...rest }: Setup) {
  const transport: Transport<Thing> = {
    connect() {
      seen.connects++;
      seen.peak = Math.max(seen.peak, pools.stats().total);
      return after(connectMs, () => ({ id: ++seen.opened }));
    },
    close: () => after(closeMs, () => void seen.closed++),
  };
  const options: PoolOptions<Thing> = {
    maxConnections: 4,
    reset: resetMs ? () => sleep(resetMs) : undefined,
    healthCheck: checkMs ? () => after(checkMs, () => true) : undefined,
    onEvent(event) {
      if (event.type === "close") seen.closeReasons.push(event.reason);
    },
    ...rest,
  };
  keyCount = keys ?? 1;
  return keys
    ? new PoolMap(() => transport, { ...options, maxTotalConnections: 4 })
    : new Pool(transport, options);
}

let keyCount = 1;
let pools: Pool<Thing> | PoolMap<unknown, Thing> = make({});

const pool = (id = 0) =>
  pools instanceof Pool ? pools : pools.get(id % keyCount);
const atTopLevel = await Promise.all([
  failure(() => pool().acquire()),
  failure(() => pool().tryAcquire()),
  failure(() => pool().warmup()),
  failure(() =>
    new PoolMap(() => ({ connect() {}, close() {} })).acquire("key")
  ),
]);

interface Use extends AcquireOptions {
  /** How long to hold the lease, or the flag to hold it until. */
  hold?: number | string;
  discard?: boolean;
}

async function use(id: number, { hold = 0, discard, ...options }: Use = {}) {
  using lease = await pool(id).acquire(options);
  const thing = lease.connection;
  if (thing.isHeld) seen.shared++;
  thing.isHeld = true;
  seen.served.push(id);
  await (typeof hold === "string" ? flags.wait(hold) : sleep(hold));
  // It throws if the lease was taken back.
  lease.connection.isHeld = false;
  if (discard) lease.discard();
  return thing.id;
}

function stall(ms: number): void {
  for (const end = Date.now() + ms; Date.now() < end;);
}

export const actions = {
  ...flags,
  use,
  /** A pool does nothing when it is made, so this is as good as module scope. */
  setUp: (setup: Setup) => void (pools = make(setup)),
  atTopLevel: () => atTopLevel,
  look: () => ({ ...pools.stats(), seen }),
  warmup: (count: number) => pool().warmup(count),
  close: (graceMs: number) => pools.close({ graceMs }),
  keys: () => pools instanceof PoolMap ? pools.size : 1,
  forget: async () => void await pool().acquire(),

  async tryUse(hold: number | string = 0) {
    using lease = pool().tryAcquire();
    await (typeof hold === "string" ? flags.wait(hold) : sleep(hold));
    return lease?.connection.id ?? null;
  },

  useUnless(id: number, flag: string) {
    const controller = new AbortController();
    flags.wait(flag).then(() => controller.abort(new Error(flag)));
    return use(id, { signal: controller.signal });
  },

  useWithin: (id: number, ms: number) =>
    use(id, { signal: AbortSignal.timeout(ms) }),

  /** Starts the timer that all waits of this length share, and ends. */
  async leaveTimer(timeoutMs: number, flag: string) {
    const controller = new AbortController();
    const { signal } = controller;
    const waiting = failure(() => use(0, { timeoutMs, signal }));
    await flags.wait(flag);
    controller.abort();
    await waiting;
  },

  stall,

  stallAndUse(id: number, ms: number) {
    stall(ms);
    return use(id);
  },

  /** Calls with a clock that lags, as after a stall in production, and without. */
  async jitterClock(count: number) {
    const { now } = Date;
    for (let turn = 0; turn < count; turn++) {
      Date.now = () => now() - turn % 2 * 1000;
      pool().tryAcquire()?.release();
      await sleep(0);
    }
    Date.now = now;
  },

  /** Passes for dead, by missing its ticks until the flag is raised. */
  useMuted(id: number, options: Use, flag: string) {
    const real = setInterval;
    let isMuted = true;
    flags.wait(flag).then(() => isMuted = false);
    const muted = (tick: () => void, ms: number) =>
      real(() => isMuted || tick(), ms);
    Reflect.set(globalThis, "setInterval", muted);
    const using = use(id, options);
    globalThis.setInterval = real;
    return using;
  },

  /** All wait at once, and each asks in a turn of its own. */
  async crowd(count: number) {
    const leases = await Promise.all([1, 2, 3, 4].map(() => pool().acquire()));
    const uses = [];
    for (let index = 0; index < count; index++) {
      uses.push(pool().use(() => index));
      await undefined;
    }
    for (const lease of leases) lease.release();
    return (await Promise.all(uses)).length;
  },

  /** Holds a lease while it acquires others for `ms`, and lets no timer run. */
  async spin(ms: number) {
    const lease = await pool().acquire();
    for (const end = Date.now() + ms; Date.now() < end;) {
      (await pool().acquire()).release();
      for (let i = 0; i < 10_000; i++) await undefined;
    }
    const { id } = lease.connection;
    lease.release();
    return id;
  },

  async burst(count: number) {
    const uses = Array.from({ length: count }, () => pool().use(() => {}));
    return (await Promise.all(uses)).length;
  },

  async series(count: number, discard: boolean) {
    for (let index = 0; index < count; index++) {
      using lease = await pool().acquire();
      if (discard) lease.discard();
    }
    return count;
  },

  /** Hands a slot on, with a new connect, while it has no timer to spare. */
  async withoutTimers() {
    const held = await pool().acquire();
    const next = pool().acquire();
    await sleep(1);
    const timers: ReturnType<typeof setTimeout>[] = [];
    await failure(() => {
      for (;;) timers.push(setTimeout(() => {}, 60_000));
    });
    held.discard();
    (await next).release();
    for (const timer of timers) clearTimeout(timer);
    return timers.length > 9_000;
  },
};

export default serve(actions);
