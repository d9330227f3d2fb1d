import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { LeaseError } from "../../../mod.ts";
import { rig, track } from "../../support/pool_rig.ts";
import { settle } from "../../support/time.ts";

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
