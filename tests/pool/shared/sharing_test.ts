import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertMatch,
  assertRejects,
  assertThrows,
} from "@std/assert";
import {
  AcquireTimeoutError,
  ConnectError,
  LeaseError,
  PendingLimitError,
} from "../../../mod.ts";
import { mapRig, rig, track } from "../../support/pool_rig.ts";
import { delay, settle } from "../../support/time.ts";

type Rig = ReturnType<typeof rig>;

const acquire = (r: Rig, count: number) =>
  Promise.all(Array.from({ length: count }, () => r.pool.acquire()));

Deno.test("a burst on a cold pool opens only what it needs, and spreads out", async () => {
  await using r = rig({ maxLeasesPerConnection: 4 });
  const leases = await acquire(r, 7);
  assertEquals([r.counts(), r.pool.stats().leases], [{ leased: 2 }, 7]);
  for (const lease of leases.slice(0, 3)) lease.release();
  const ids = (await acquire(r, 2)).map(({ connection }) => connection.id);
  assertEquals(ids, [1, 1]);
});

Deno.test("the peer's capacity holds if it is the lower, and may be 0", async () => {
  await using r = rig({ maxConnections: 1, maxLeasesPerConnection: 3 });
  await r.pool.warmup();
  const { setCapacity } = r.transport.connections[0].context;
  for (let i = 0; i < 4; i++) {
    if (i === 0) setCapacity(0);
    track(r.pool.acquire());
  }
  for (const [capacity, leases] of [[0, 0], [2, 2], [1, 2], [99, 3]]) {
    setCapacity(capacity);
    assertEquals(r.pool.stats().leases, leases);
  }
  assertThrows(() => setCapacity(-1), RangeError);
});

Deno.test("a discard drains, and cuts nobody off", async () => {
  await using r = rig({ maxConnections: 1, maxLeasesPerConnection: 4 });
  const [first, second] = await acquire(r, 2);
  first.discard();
  const next = track(r.pool.acquire());
  await r.advance(999);
  assertEquals([second.connection.closes, next.state], [0, "pending"]);
  second.release();
  await settle();
  assertEquals([next.value.connection.id, r.transport.peak], [2, 1]);
});

Deno.test("a drain that goes on starves nobody, unless maxOverflow forbids", async () => {
  for (
    const [maxOverflow, state] of [[undefined, "resolved"], [
      0,
      "pending",
    ]] as const
  ) {
    await using r = rig({
      maxConnections: 1,
      maxLeasesPerConnection: 4,
      maxOverflow,
    });
    await r.pool.acquire();
    r.pool.invalidate();
    const next = track(r.pool.use(() => {}));
    await r.advance(1000);
    assertEquals([next.state, r.transport.closedIds], [state, []]);
  }
});

Deno.test("use keeps a shared connection after a throw, and detach is refused", async () => {
  await using r = rig({ maxLeasesPerConnection: 2 });
  await assertRejects(() => r.pool.use(() => Promise.reject(new Error("bad"))));
  const lease = await r.pool.acquire();
  assertThrows(() => lease.detach(), TypeError, "share");
  assertEquals(lease.connection.id, 1);
});

Deno.test("limits apply to each lease, and hooks wait for the last holder", async () => {
  let resets = 0;
  await using r = rig({
    maxLeasesPerConnection: 2,
    maxLeaseMs: 100,
    reset: () => resets++,
  });
  for (const lease of await acquire(r, 2)) lease.release();
  await settle();
  assertEquals(resets, 1);
  const old = await r.pool.acquire();
  await r.advance(60);
  const young = await r.pool.acquire();
  await r.advance(60);
  assertThrows(() => old.connection, LeaseError, "maxLeaseMs");
  assertEquals(young.connection.closes, 0);
});

Deno.test("a long drain lets in callers who never queue, beside a full connection", async () => {
  await using r = rig({ maxConnections: 2, maxLeasesPerConnection: 2 });
  const [first] = await acquire(r, 4);
  first.discard();
  await assertRejects(
    () => r.pool.acquire({ timeoutMs: 0 }),
    AcquireTimeoutError,
    "1 draining",
  );
  await r.advance(1000);
  assertEquals((await r.pool.acquire({ timeoutMs: 0 })).connection.id, 3);
});

Deno.test("minIdle counts a connection that has room", async () => {
  await using r = rig({ minIdle: 1, maxLeasesPerConnection: 4 });
  const totals = [];
  for (let i = 0; i < 5; i++) {
    await r.pool.acquire();
    await settle();
    totals.push(r.pool.stats().total);
  }
  assertEquals(totals, [1, 1, 1, 2, 2]);
});

Deno.test("a burst allows for maxUses, and opens all that it needs at once", async () => {
  await using r = rig({ maxLeasesPerConnection: 100, maxUses: 2 });
  r.transport.holdConnects = true;
  track(acquire(r, 6));
  await settle();
  assertEquals(r.counts(), { connecting: 3, pending: 6 });
});

Deno.test("callers past their deadline share one extra connection", async () => {
  await using r = rig({
    maxConnections: 1,
    maxLeasesPerConnection: 3,
    timeoutAction: "new",
    acquireTimeoutMs: 100,
  });
  await acquire(r, 3);
  const late = track(acquire(r, 3));
  await r.advance(100);
  assertEquals(late.value.map(({ connection }) => connection.id), [2, 2, 2]);
});

Deno.test("a peer that allows nobody is not flooded with connects", async () => {
  await using r = rig({
    maxConnections: Infinity,
    maxLeasesPerConnection: 4,
    setup: ({ context }) => context.setCapacity(0),
  });
  const waiter = track(r.pool.acquire({ timeoutMs: 1000 }));
  await r.advance(1000, 100);
  const { created } = r.pool.stats();
  assert(created > 1 && created <= 7, `${created} connects`);
  assertMatch(waiter.error.message, /idle with a capacity of 0/);
});

Deno.test("callers that a new connection will not take do not wait out its setup", async () => {
  await using r = rig({
    maxLeasesPerConnection: 100,
    setup: () => delay(100),
  });
  const { connect } = r.transport;
  r.transport.connect = (context) => {
    context.setCapacity(2);
    return connect.call(r.transport, context);
  };
  const waiters = Array.from({ length: 6 }, () => track(r.pool.acquire()));
  await r.advance(100);
  assert(waiters.every(({ state }) => state === "resolved"));
  assertEquals(r.pool.stats().created, 3);
});

Deno.test("maxPending holds at a capacity of 0", async () => {
  await using r = rig({
    maxConnections: 1,
    maxLeasesPerConnection: 100,
    maxPending: 0,
  });
  await r.pool.warmup();
  r.transport.connections[0].context.setCapacity(0);
  await assertRejects(() => r.pool.acquire(), PendingLimitError);
});

Deno.test("a failed connect rejects nobody until shared connections stand still", async () => {
  await using r = rig({ maxLeasesPerConnection: 2 });
  await r.pool.acquire();
  await r.advance(5000);
  await r.pool.acquire();
  r.transport.connectError = new Error("too many connections");
  const waiter = track(r.pool.acquire());
  await r.advance(990, 99);
  assertEquals(waiter.state, "pending");
  await r.advance(20, 2);
  assertInstanceOf(waiter.error, ConnectError);
});

Deno.test("a failed prepare cuts off no other holder", async () => {
  let calls = 0;
  await using r = rig({
    maxLeasesPerConnection: 4,
    prepare: () => ++calls === 2 && Promise.reject(new Error("no such role")),
  });
  const lease = await r.pool.acquire();
  await assertRejects(() => r.pool.acquire(), Error, "no such role");
  assertEquals((await r.pool.acquire()).connection.id, 2);
  assertEquals(lease.connection.closes, 0);
});

Deno.test("busy keys with equal shares do not take connections from each other", async () => {
  await using r = mapRig({
    maxTotalConnections: 2,
    maxLeasesPerConnection: 10,
  });
  const ask = (key: string) =>
    Array.from({ length: 30 }, () => track(r.pool.acquire(key)));
  const callers = [];
  for (const key of ["a", "b"]) await r.pool.acquire(key);
  for (const key of ["a", "b"]) callers.push(ask(key));
  for (const from of [0, 9]) {
    for (const own of callers) {
      await settle();
      for (const { value } of own.slice(from, from + 9)) value.release();
    }
  }
  assertEquals(r.pool.stats().leases, 20);
  assertEquals(r.transport.connections.length, 2);
});
