import {
  assert,
  assertEquals,
  assertMatch,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { ConnectError, LeaseError } from "../../mod.ts";
import { rig, track } from "../support/pool_rig.ts";
import { settle } from "../support/time.ts";

Deno.test("an idle connection is closed a minute after its last release", async () => {
  await using r = rig();
  await r.pool.use(() => r.advance(100_000));
  await r.advance(59_999);
  assertEquals(r.counts(), { idle: 1 });
  await r.advance(1);
  assertEquals([r.counts(), r.events.closeReasons], [{}, ["idleTimeout"]]);
});

Deno.test("maxLifetimeMs has jitter, and cuts no lease short", async () => {
  await using r = rig({ maxConnections: 101, maxLifetimeMs: 10_000 });
  const held = await r.pool.acquire();
  await r.pool.warmup(101);
  await r.advance(9_499);
  assertEquals(r.pool.stats().idle, 100);
  await r.advance(251);
  assert(r.pool.stats().idle > 0 && r.pool.stats().idle < 100);
  await r.advance(250);
  assertEquals(r.counts(), { leased: 1 });
  held.release();
  assertEquals(r.events.closeReasons, Array(101).fill("maxLifetime"));
});

Deno.test("maxUses retires a connection", async () => {
  await using r = rig({ maxConnections: 1, maxUses: 2 });
  const ids = await Promise.all(
    [1, 2, 3, 4, 5].map(() => r.pool.use(({ id }) => id)),
  );
  assertEquals([ids, r.events.closeReasons], [[1, 1, 2, 2, 3], [
    "maxUses",
    "maxUses",
  ]]);
});

Deno.test("maxIdle closes the surplus, but not what a waiter needs", async () => {
  await using r = rig({
    maxConnections: 1,
    maxIdle: 0,
    healthCheck: () => true,
  });
  const ids = await Promise.all([1, 2].map(() => r.pool.use(({ id }) => id)));
  assertEquals([ids, r.events.closeReasons], [[1, 1], ["maxIdle"]]);
});

Deno.test("minIdle holds from the first acquire on, within the cap", async () => {
  await using r = rig({ minIdle: 2, maxConnections: 3 });
  await r.advance(1000);
  assertEquals(r.counts(), {});
  const first = await r.pool.acquire();
  await settle();
  assertEquals(r.counts(), { idle: 2, leased: 1 });
  await r.pool.acquire();
  assertEquals(r.counts(), { idle: 1, leased: 2 });
  first.discard();
  await r.advance(60_000);
  assertEquals([r.counts(), r.pool.stats().created], [
    { idle: 2, leased: 1 },
    4,
  ]);
});

Deno.test("warmup opens what is missing, up to the limits", async () => {
  const cases = [
    [{}, undefined, 1],
    [{ minIdle: 3 }, undefined, 3],
    [{}, 0, 0],
    [{}, 99, 16],
    [{ maxIdle: 2 }, 5, 2],
  ] as const;
  for (const [options, count, idle] of cases) {
    await using r = rig(options);
    await Promise.all([r.pool.warmup(count), r.pool.warmup(count)]);
    assertEquals([r.pool.stats().idle, r.pool.stats().created], [idle, idle]);
  }
});

Deno.test("warmup rejects with the cause", async () => {
  await using r = rig();
  r.transport.connectError = new Error("refused");
  await assertRejects(() => r.pool.warmup(2), ConnectError, "refused");
});

Deno.test("warmup waits for the room that closes will leave", async () => {
  await using r = rig({ maxConnections: 2 });
  await r.pool.warmup(2);
  r.pool.invalidate();
  await r.pool.warmup(2);
  assertEquals([r.counts(), r.transport.peak], [{ idle: 2 }, 2]);
});

Deno.test("invalidate retires idle, leased and opening connections", async () => {
  await using r = rig();
  const held = await r.pool.acquire();
  r.transport.holdConnects = true;
  const waiter = r.pool.acquire();
  r.transport.holdConnects = false;
  r.pool.invalidate();
  r.transport.heldConnects[0].succeed();
  const lease = await waiter;
  assertEquals([lease.connection.id, held.connection.closes], [3, 0]);
  lease.release();
  held.release();
  await settle();
  assertEquals(r.transport.closedIds, [1, 2]);
  r.pool.invalidate();
  assertEquals(r.events.closeReasons, Array(3).fill("invalidated"));
});

Deno.test("resize serves waiters at once, and shrinks without disturbing a lease", async () => {
  await using r = rig({ maxConnections: 1 });
  const callers = [1, 2, 3, 4].map(() => r.pool.acquire());
  r.pool.resize(4);
  const [idle, ...held] = await Promise.all(callers);
  idle.release();
  r.pool.resize(1);
  assertEquals(r.transport.closedIds, [1]);
  const waiter = track(r.pool.acquire());
  for (const lease of held) lease.release();
  await settle();
  assertEquals([waiter.value.connection.id, r.counts()], [4, { leased: 1 }]);
});

Deno.test("shrinking calls off connects beyond the cap, and their callers queue", async () => {
  await using r = rig({ maxConnections: 3 });
  const callers = [1, 2, 3].map(() => r.pool.use(({ id }) => id));
  r.pool.resize(1);
  assertEquals(await Promise.all(callers), [1, 1, 1]);
});

Deno.test("a leak is reported once, with the stack that acquired it", async () => {
  await using r = rig({ maxConnections: 1, leakWarningMs: 100 });
  const forgetful = () => r.pool.acquire();
  const held = await r.pool.acquire();
  const waiting = forgetful();
  await r.advance(99);
  held.release();
  await waiting;
  await r.advance(1000);
  const [leak, ...others] = r.events.of("leak");
  assertEquals([leak.heldMs, others, r.counts()], [100, [], { leased: 1 }]);
  assertMatch(leak.stack, /forgetful/);
});

Deno.test("without a listener, a leak goes to the console", async () => {
  await using r = rig({ name: "db", leakWarningMs: 100, onEvent: undefined });
  const { warn } = console;
  const warnings: string[] = [];
  console.warn = (...args) => warnings.push(args.join(" "));
  await r.pool.acquire();
  r.time.tick(100);
  console.warn = warn;
  assertMatch(
    warnings.join(),
    /pool "db" has been held for 100 ms[^]*upkeep_test/,
  );
});

Deno.test("maxLeaseMs takes a lease back", async () => {
  await using r = rig({ maxConnections: 1, maxLeaseMs: 100 });
  const held = await r.pool.acquire();
  const next = r.pool.acquire();
  await r.advance(100);
  assertEquals((await next).connection.id, 2);
  assertThrows(() => held.connection, LeaseError, "maxLeaseMs");
  held.release();
  assertEquals([r.events.closeReasons, r.counts()], [["maxLease"], {
    leased: 1,
  }]);
});
