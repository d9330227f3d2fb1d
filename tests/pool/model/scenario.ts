// What a run does, as plain data that fast-check can shrink and print.
import fc from "fast-check";

export const KEYS = [0, 1, 2];

type Shape<T> = { [K in keyof T]: fc.Arbitrary<T[K]> };
type ValueOf<A> = A extends fc.Arbitrary<infer T> ? T : never;

const record = <T>(shape: Shape<T>) =>
  fc.record<T>(shape, { noNullPrototype: true });
/** Shrinks towards the first value. A value that is repeated is likelier. */
const anyOf = <const T extends unknown[]>(...values: T) =>
  fc.constantFrom<T[number]>(...values);
const NEVER = Infinity;

const key = anyOf(0, 0, ...KEYS);
/** Chooses among whatever leases or connections there are by then. */
const pick = fc.nat(7);
const wait = {
  key,
  // Signals 0 and 1 are shared, until they abort.
  signal: anyOf(undefined, undefined, "own", 0, 1),
  timeoutMs: anyOf(undefined, undefined, undefined, 0, 10, 100, 2 ** 32, NEVER),
  priority: anyOf(undefined, undefined, undefined, undefined, 0, 1, 2, -1),
};
const graceMs = anyOf(0, 10, 100, 1000, NEVER);

function kind<const K, T>(weight: number, kind: K, shape: Shape<T>) {
  const arbitrary = record(shape).map((rest) => ({ kind, ...rest }));
  return { weight, arbitrary };
}

const ACTIONS = [
  kind(60, "acquire", wait),
  kind(40, "release", { pick }),
  kind(12, "use", {
    ...wait,
    holdMs: anyOf(0, 10, 100),
    throws: fc.boolean(),
    discardOnError: fc.boolean(),
  }),
  kind(6, "tryAcquire", { key }),
  kind(5, "warmup", { key, count: anyOf(undefined, 2, 4) }),
  kind(10, "abort", { pick }),
  kind(6, "endAgain", { pick, how: anyOf("release", "discard", "detach") }),
  kind(6, "discard", { pick }),
  kind(3, "detach", { pick }),
  kind(6, "evict", { pick }),
  kind(3, "spoil", { pick }),
  kind(4, "finish", { pick }),
  kind(4, "ring", {}),
  // It overrides the scripts, so that trouble lasts.
  kind(6, "server", { key, state: anyOf("well", "refuses", "silent") }),
  kind(5, "resize", { key, max: anyOf(1, 2, 3, 4, NEVER) }),
  kind(4, "invalidate", { key }),
  kind(2, "delete", { key, graceMs }),
  kind(1, "close", { graceMs }),
] as const;
const capacity = anyOf(NEVER, 0, 0, 1, 2, 3);
const SHARING_ACTIONS = [
  ...ACTIONS,
  // It takes more callers to fill a pool that shares.
  kind(40, "acquire", wait),
  kind(16, "setCapacity", { pick, capacity }),
] as const;
export type Action = ValueOf<(typeof SHARING_ACTIONS)[number]["arbitrary"]>;

const actionOf = (shares: boolean): fc.Arbitrary<Action> =>
  fc.oneof(...shares ? SHARING_ACTIONS : ACTIONS);

/** How one call of the user's code goes. "refuse" is a `false`, or a failure. */
const behaviourOf = (shares: boolean) =>
  record({
    result: anyOf("ok", "ok", "ok", "ok", "ok", "ok", "fail", "refuse"),
    takes: anyOf(
      "sync",
      "sync",
      "sync",
      0,
      0,
      0,
      10,
      10,
      50,
      100,
      400,
      1500,
      NEVER,
    ),
    obeysSignal: fc.boolean(),
    callsBack: fc.oneof(
      { weight: 5, arbitrary: fc.constant(undefined) },
      { weight: 1, arbitrary: actionOf(shares) },
    ),
  });
export type Behaviour = ValueOf<ReturnType<typeof behaviourOf>>;

const limitsOf = (shares: boolean) =>
  record({
    maxLeasesPerConnection: shares
      ? anyOf(2, 2, 2, 3, 3, NEVER, 1)
      : fc.constant(1),
    maxConnections: anyOf(1, 1, 2, 2, 3, 4, NEVER),
    minIdle: anyOf(0, 0, 0, 0, 1, 2),
    maxIdle: anyOf(NEVER, NEVER, NEVER, 0, 1, 2),
    maxPending: anyOf(NEVER, NEVER, NEVER, 0, 1, 3),
    acquireTimeoutMs: anyOf(NEVER, 45_000, 1000, 300, 50, 0),
    timeoutAction: anyOf("fail", "fail", "new"),
    maxOverflow: anyOf(undefined, undefined, 0, 1, NEVER),
    connectTimeoutMs: anyOf(NEVER, 30_000, 300, 50),
    retryConnect: anyOf(false, false, true, "script"),
    maxConnecting: anyOf(NEVER, NEVER, NEVER, 1, 2),
    queueOrder: anyOf("fifo", "fifo", "adaptive"),
    closeTimeoutMs: anyOf(NEVER, 5000, 100, 20),
    leaseOrder: anyOf("lifo", "fifo"),
    idleTimeoutMs: anyOf(NEVER, 60_000, 300, 100),
    maxLifetimeMs: anyOf(NEVER, NEVER, 1000, 200),
    maxUses: anyOf(NEVER, NEVER, NEVER, 1, 3),
    healthCheckTimeoutMs: anyOf(NEVER, 5000, 100, 20),
    healthCheckAfterIdleMs: anyOf(0, 0, 10, 100),
    healthCheckOnRelease: anyOf(false, false, true),
    healthCheckIntervalMs: anyOf(NEVER, NEVER, 200),
    leakWarningMs: anyOf(NEVER, NEVER, NEVER, 100),
    maxLeaseMs: anyOf(NEVER, NEVER, NEVER, 100, 400),
  }).map((all) => ({
    ...all,
    minIdle: Math.min(all.minIdle, all.maxConnections, all.maxIdle),
  }));
export type Limits = ValueOf<ReturnType<typeof limitsOf>>;

const stepOf = (shares: boolean) =>
  record({
    /** Time that passes first with no timer firing, as in a frozen process. */
    frozenMs: anyOf(0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 10, 100, 400, 1200),
    /** These share one tick. */
    actions: fc.array(actionOf(shares), { minLength: 1, maxLength: 3 }),
    thenMs: anyOf(0, 0, 0, 0, 0, 1, 10, 10, 50, 100, 300, 1100),
  });

const mapLimits = record({
  maxTotalConnections: anyOf(1, 2, 2, 3, 3, 5, NEVER),
  poolIdleTimeoutMs: anyOf(NEVER, 60_000, 100),
});

export function scenarios(subject: "Pool" | "PoolMap", shares: boolean) {
  const isMap = subject === "PoolMap";
  // Calls take these in turn, round and round. With none, all goes well.
  const script = fc.array(behaviourOf(shares), { maxLength: 6 });
  const optionalScript = fc.option(script, { nil: undefined, freq: 2 });
  return record({
    steps: fc.array(stepOf(shares), { maxLength: 40, size: "max" }),
    map: isMap ? mapLimits : fc.constant(undefined),
    /** Keys take these in turn. */
    limits: fc.array(limitsOf(shares), {
      minLength: 1,
      maxLength: isMap ? 2 : 1,
    }),
    scripts: record({
      connect: script,
      close: script,
      onEvent: script,
      retryConnect: script,
      isReusable: optionalScript,
      setup: optionalScript,
      prepare: fc.oneof(
        { weight: 3, arbitrary: fc.constant(undefined) },
        { weight: 1, arbitrary: script },
      ),
      reset: optionalScript,
      healthCheck: optionalScript,
    }),
    /** What peers allow as they connect, in turn. */
    capacities: shares
      ? fc.oneof(fc.constant([]), fc.array(capacity, { maxLength: 4 }))
      : fc.constant([]),
    randomSeed: fc.nat(),
  });
}
export type Scenario = ValueOf<ReturnType<typeof scenarios>>;
