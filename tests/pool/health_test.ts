import {
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { ConnectError } from "../../mod.ts";
import { never, rig, track } from "../support/pool_rig.ts";
import { settle } from "../support/time.ts";

const FAILURES = {
  "false": () => false,
  "a throw": () => Promise.reject(new Error("sick")),
  "a time-out": never,
};

for (const [name, healthCheck] of Object.entries(FAILURES)) {
  Deno.test(`a health check that ends in ${name} gets the caller another connection`, async () => {
    await using r = rig({ maxConnections: 2, healthCheck });
    await r.pool.warmup(2);
    const caller = track(r.pool.acquire());
    await r.advance(10_000, 40);
    assertEquals(caller.value.connection.id, 3);
    assertEquals(r.events.closeReasons, ["healthCheck", "healthCheck"]);
    assertEquals(r.events.of("error").length, name === "false" ? 0 : 2);
  });
}

Deno.test("a health check runs before each reuse, also for a waiter", async () => {
  let checks = 0;
  await using r = rig({ maxConnections: 1, healthCheck: () => void checks++ });
  const seen = await Promise.all([1, 2, 3].map(() => r.pool.use(() => checks)));
  assertEquals([seen, r.transport.closedIds], [[0, 1, 2], []]);
});

Deno.test("healthCheckAfterIdleMs skips a connection in recent use", async () => {
  let checks = 0;
  await using r = rig({
    healthCheck: () => ++checks,
    healthCheckAfterIdleMs: 100,
  });
  await r.pool.use(() => r.advance(500));
  await r.advance(99);
  assertEquals(await r.pool.use(() => checks), 0);
  await r.advance(100);
  assertEquals(await r.pool.use(() => checks), 1);
});

Deno.test("healthCheckOnRelease checks after reset, and once for a waiter", async () => {
  const calls: string[] = [];
  await using r = rig({
    maxConnections: 1,
    reset: () => calls.push("reset"),
    healthCheck: () => calls.push("check") < 5,
    healthCheckOnRelease: true,
  });
  await Promise.all([1, 2].map(() => r.pool.use(() => calls.push("use"))));
  await settle();
  assertEquals(calls, ["use", "reset", "check", "use", "reset", "check"]);
  assertEquals([r.events.closeReasons, r.counts()], [["healthCheck"], {}]);
});

Deno.test("background checks find the dead, and do not count as use", async () => {
  const checked: number[] = [];
  await using r = rig({
    healthCheck: ({ id }) => (checked.push(id), id === 1),
    healthCheckIntervalMs: 100,
    idleTimeoutMs: 350,
  });
  await r.pool.warmup(2);
  await r.advance(350, 7);
  assertEquals(checked, [1, 2, 1, 1]);
  assertEquals(r.events.closeReasons, ["healthCheck", "idleTimeout"]);
});

Deno.test("reset ends before anyone else gets the connection", async () => {
  const reset = Promise.withResolvers<void>();
  await using r = rig({ maxConnections: 1, reset: () => reset.promise });
  await r.pool.use(() => {});
  const next = track(r.pool.acquire());
  await settle();
  assertEquals(r.counts(), { connecting: 1, pending: 1 });
  reset.resolve();
  await settle();
  assertEquals(next.value.connection.id, 1);
});

Deno.test("a reset that times out is aborted, and discards", async () => {
  let seen!: AbortSignal;
  await using r = rig({
    healthCheckTimeoutMs: 50,
    reset: (_, { signal }) => (seen = signal, never()),
  });
  await r.pool.use(() => {});
  await r.advance(50);
  assertEquals([seen.reason.name, r.events.closeReasons], ["TimeoutError", [
    "reset",
  ]]);
});

Deno.test("setup runs once per connection, and its failure is a failed connect", async () => {
  const cause = new Error("bad password");
  const setUp: number[] = [];
  await using r = rig({
    connectTimeoutMs: 100,
    setup: (
      { id },
    ) => (setUp.push(id),
      id === 1 ? Promise.reject(cause) : id === 2 && never()),
  });
  assertStrictEquals(
    (await assertRejects(() => r.pool.acquire(), ConnectError)).cause,
    cause,
  );
  const late = track(r.pool.acquire());
  await r.advance(120, 6);
  assertInstanceOf(late.error, ConnectError);
  await r.advance(40);
  await r.pool.use(() => {});
  await r.pool.use(() => {});
  assertEquals([setUp, r.events.closeReasons], [[1, 2, 3], [
    "setup",
    "connectTimeout",
  ]]);
});

Deno.test("isReusable is asked at release and at acquire", async () => {
  await using r = rig();
  await r.pool.use((connection) => connection.isReusable = false);
  assertEquals(r.transport.closedIds, [1]);
  (await r.pool.use((connection) => connection)).isReusable = false;
  assertEquals(await r.pool.use(({ id }) => id), 3);
  assertEquals(r.events.closeReasons, ["notReusable", "notReusable"]);
});

Deno.test("evict closes an idle connection now, and a leased one at release", async () => {
  await using r = rig();
  const [idle, held] = [await r.pool.acquire(), await r.pool.acquire()];
  idle.release();
  const contexts = r.transport.connections.map(({ context }) => context);
  for (const { evict } of [...contexts, ...contexts]) evict("RST");
  assertEquals([r.transport.closedIds, held.connection.id], [[1], 2]);
  held.release();
  assertEquals(
    r.events.of("close").map(({ reason, cause }) => [reason, cause]),
    [["evicted", "RST"], ["evicted", "RST"]],
  );
});

Deno.test("a connection evicted before it is ready is a failed connect", async () => {
  await using r = rig({
    setup: ({ context }) => context.evict(new Error("RST")),
  });
  await assertRejects(() => r.pool.acquire(), ConnectError, "RST");
  assertEquals(r.transport.closedIds, [1]);
});

Deno.test("a setup that leaves the connection unfit is a failed connect", async () => {
  await using r = rig({ setup: (connection) => connection.isReusable = false });
  await assertRejects(() => r.pool.acquire(), ConnectError, "setup left");
  assertEquals(r.events.closeReasons, ["setup"]);
});
