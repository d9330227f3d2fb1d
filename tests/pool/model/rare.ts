// Scenarios that have shown a fault, and that chance finds only in a long run.
import type { Action, Behaviour, Limits, Scenario } from "./scenario.ts";

const PLAIN: Limits = {
  maxLeasesPerConnection: 1,
  maxConnections: 1,
  minIdle: 0,
  maxIdle: Infinity,
  maxPending: Infinity,
  acquireTimeoutMs: Infinity,
  timeoutAction: "fail",
  maxOverflow: undefined,
  connectTimeoutMs: Infinity,
  retryConnect: false,
  maxConnecting: Infinity,
  queueOrder: "fifo",
  closeTimeoutMs: Infinity,
  leaseOrder: "lifo",
  idleTimeoutMs: Infinity,
  maxLifetimeMs: Infinity,
  maxUses: Infinity,
  healthCheckTimeoutMs: Infinity,
  healthCheckAfterIdleMs: 0,
  healthCheckOnRelease: false,
  healthCheckIntervalMs: Infinity,
  leakWarningMs: Infinity,
  maxLeaseMs: Infinity,
};

const acquire = (key = 0, timeoutMs?: number): Action => (
  { kind: "acquire", key, signal: undefined, timeoutMs, priority: 0 }
);
const release: Action = { kind: "release", pick: 0 };
const discard: Action = { kind: "discard", pick: 0 };
const server = (state: "refuses" | "silent"): Action => ({
  kind: "server",
  key: 0,
  state,
});
const ok = (takes: Behaviour["takes"], callsBack?: Action): Behaviour => (
  { result: "ok", takes, obeysSignal: false, callsBack }
);

/** Each of `ticks` is followed by `thenMs`. `maxTotal` makes it a map. */
function scenario(
  {
    ticks,
    scripts,
    limits = [{}],
    maxTotal,
    thenMs = 10,
    poolIdleTimeoutMs = Infinity,
  }: {
    ticks: Action[][];
    scripts: Partial<Scenario["scripts"]>;
    limits?: Partial<Limits>[];
    maxTotal?: number;
    thenMs?: 10 | 1100;
    poolIdleTimeoutMs?: number;
  },
): Scenario {
  return {
    steps: ticks.map((actions) => ({ frozenMs: 0, actions, thenMs })),
    map: maxTotal === undefined
      ? undefined
      : { maxTotalConnections: maxTotal, poolIdleTimeoutMs },
    limits: limits.map((own) => ({ ...PLAIN, ...own })),
    scripts: {
      connect: [],
      close: [],
      onEvent: [],
      retryConnect: [],
      prepare: undefined,
      isReusable: undefined,
      setup: undefined,
      reset: undefined,
      healthCheck: undefined,
      ...scripts,
    },
    capacities: [],
    randomSeed: 0,
  };
}

/** Key 0 is owed a slot that is still closing, but has had another since. */
const owedASlot = (last: Action) =>
  scenario({
    maxTotal: 2,
    limits: [{ maxPending: 0 }, { maxConnections: 2 }],
    scripts: { close: [ok(Infinity)] },
    ticks: [
      [acquire(1), acquire(1)],
      [release],
      [acquire(0)],
      [{ kind: "detach", pick: 0 }],
      [last],
    ],
  });

export const RARE: Record<string, Scenario> = {
  "a key that asks again during each reset starves no other": scenario({
    maxTotal: 1,
    scripts: { reset: [ok(5)] },
    ticks: [
      [acquire(1)],
      [acquire(0)],
      ...Array(5).fill([release, acquire(1)]),
    ],
  }),
  "a shared connection that is never idle starves no other key": scenario({
    maxTotal: 1,
    limits: [{ maxLeasesPerConnection: 2 }],
    scripts: {},
    ticks: [[acquire(1), acquire(1)], [acquire(0)], [release], [acquire(1)]],
  }),
  "a key takes an idle connection if a shared one is slow to drain": scenario({
    maxTotal: 2,
    thenMs: 1100,
    limits: [{ maxLeasesPerConnection: 2 }],
    scripts: {},
    ticks: [[acquire(2)], [acquire(1), acquire(1)], [acquire(0)], [release], [{
      kind: "release",
      pick: 1,
    }]],
  }),
  "isReusable ends the last lease of a shared connection, and refuses it":
    scenario({
      limits: [{ maxLeasesPerConnection: 2 }],
      scripts: {
        isReusable: [{ ...ok("sync", release), result: "refuse" }, ok("sync")],
      },
      ticks: [[acquire()], [{ kind: "tryAcquire", key: 0 }]],
    }),
  "maxPending holds for a full pool that is owed a slot": owedASlot(acquire()),
  "a time-out of 0 holds for a full pool that is owed a slot": owedASlot(
    acquire(0, 0),
  ),
  "a map counts a connect that outlasts its pool": scenario({
    maxTotal: Infinity,
    limits: [{ closeTimeoutMs: 1 }],
    scripts: { connect: [ok(15)] },
    ticks: [[acquire(), { kind: "delete", key: 0, graceMs: 0 }]],
  }),
  "a map keeps a pool whose warm-up backs off": scenario({
    maxTotal: Infinity,
    poolIdleTimeoutMs: 100,
    thenMs: 1100,
    limits: [{ retryConnect: true }],
    scripts: {},
    ticks: [[server("refuses"), { kind: "warmup", key: 0, count: 2 }]],
  }),
  "a silent key lets another have the only slot": scenario({
    maxTotal: 1,
    limits: [{ maxConnections: 2 }],
    scripts: {},
    ticks: [[acquire()], [discard], [server("silent"), acquire(), acquire()]],
  }),
  "a key whose caller has left a hung connect makes way": scenario({
    maxTotal: 1,
    scripts: { connect: [ok(Infinity)] },
    ticks: [[acquire(0, 10)]],
  }),
  "isReusable closes the pool during an acquire": scenario({
    scripts: {
      isReusable: [ok("sync"), ok("sync", { kind: "close", graceMs: 0 })],
    },
    ticks: [[acquire()], [release], [acquire()]],
  }),
  "isReusable shrinks the pool during a release": scenario({
    limits: [{ maxConnections: 2 }],
    scripts: { isReusable: [ok("sync", { kind: "resize", key: 0, max: 1 })] },
    ticks: [[acquire(), acquire()], [release]],
  }),
};
