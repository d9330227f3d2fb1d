import { assert, assertEquals, assertRejects } from "@std/assert";
import { ConnectError } from "../../../mod.ts";
import { track } from "../../support/pool_rig.ts";
import { settle } from "../../support/time.ts";
import { count, refused, rig } from "./rig.ts";

for (const strategy of ["leastLoaded", "roundRobin", "failover"] as const) {
  Deno.test(`${strategy}: a refused connect fails nobody`, async () => {
    await using r = rig({ strategy });
    r.server("a").connectError = refused;
    for (let i = 0; i < 40; i++) {
      assertEquals(count(await r.calls(10), "a"), 0);
      await r.advance(25);
    }
    assertEquals(r.states()[0], "a ejected");
    assertEquals(r.server("a").connections.length, 5);
    r.server("a").connectError = undefined;
    await r.advance(1000);
    await r.calls(200);
    assertEquals(r.changes(), ["eject a", "return a"]);
  });
}

for (
  const [strategy, ms] of [["roundRobin", 250], ["failover", 1000]] as const
) {
  Deno.test(`${strategy}: a connect that hangs moves its caller after ${ms} ms`, async () => {
    await using r = rig({ strategy });
    r.server("a").holdConnects = true;
    const wait = track(r.pool.acquire());
    await r.advance(ms - 1);
    assertEquals(wait.state, "pending");
    await r.advance(1);
    assertEquals(wait.value.endpoint, "b");
    await r.advance(1000);
    assertEquals(count(await r.calls(20), "a"), 0);
  });
}

Deno.test("an ejection doubles up to its limit, with one trial after each", async () => {
  await using r = rig({
    strategy: "roundRobin",
    ejectAfter: 2,
    maxEjectMs: 4000,
  });
  assertEquals(await r.calls(8, "a"), "abcabcbc");
  for (const ms of [1000, 2000, 4000, 4000]) {
    await r.advance(ms - 1);
    assertEquals(count(await r.calls(6, "a"), "a"), 0);
    await r.advance(1);
    assertEquals(count(await r.calls(9, "a"), "a"), 1);
  }
  assertEquals(
    r.events.flatMap((event) => event.type === "eject" ? event.ejectMs : []),
    [1000, 2000, 4000, 4000, 4000],
  );
});

Deno.test("one that returns gets its share gradually, also under overload", async () => {
  await using r = rig({
    strategy: "roundRobin",
    ejectAfter: 1,
    maxConnections: 10,
  });
  await r.calls(1, "a");
  await r.advance(1000);
  const shares = [];
  for (let i = 0; i < 3; i++) {
    shares.push(count(await r.calls(90), "a"));
    if (i === 0) {
      const waits = Array.from({ length: 30 }, () => track(r.pool.acquire()));
      await settle();
      assertEquals(r.pool.endpoints()[0].stats.leased, 1);
      for (const wait of waits) wait.value.release(), await settle();
    }
    await r.advance(2500, 5);
  }
  assert(shares[0] < 8 && shares[1] > 12 && shares[1] < 26, `${shares}`);
  assertEquals(shares[2], 30);
});

Deno.test("a success ends a run of failures, and an old lease is no trial", async () => {
  await using r = rig({ strategy: "failover", ejectAfter: 2 });
  const old = await r.pool.acquire();
  for (let i = 0; i < 3; i++) await r.calls(1, "a"), await r.calls(1);
  assertEquals(await r.calls(3, "a"), "aab");
  await r.advance(10);
  old.release();
  assertEquals(r.states()[0], "a ejected");
});

Deno.test("if all are ejected, all are tried", async () => {
  await using r = rig({ strategy: "roundRobin", ejectAfter: 1 });
  await r.calls(3, "abc");
  assertEquals(r.states(), ["a ejected", "b ejected", "c ejected"]);
  assertEquals(new Set(await r.calls(6, "abc")).size, 3);
  await r.advance(1);
  const key = await r.calls(1);
  assertEquals(r.changes().at(-1), `return ${key}`);
});

Deno.test("a ConnectError comes promptly when every endpoint refuses", async () => {
  await using r = rig();
  for (const key of "abc") r.server(key).connectError = refused;
  const error = await assertRejects(() => r.pool.acquire(), ConnectError);
  assertEquals(error.cause, refused);
  await assertRejects(async () => {
    await Promise.all([r.pool.warmup(), r.advance(100, 10)]);
  }, ConnectError);
  r.server("c").connectError = undefined;
  const wait = track(r.pool.acquire());
  await r.advance(1000, 50);
  assertEquals(wait.value.endpoint, "c");
});

Deno.test("retryConnect waits through an outage of all", async () => {
  await using r = rig({ retryConnect: true });
  for (const key of "abc") r.server(key).connectError = refused;
  const [short, long] = [500, 60_000].map((timeoutMs) =>
    track(r.pool.acquire({ timeoutMs }))
  );
  await r.advance(10_000, 200);
  assert(short.error.cause instanceof ConnectError);
  r.server("b").connectError = undefined;
  await r.advance(1000, 20);
  assertEquals(long.value.endpoint, "b");
});

Deno.test("a warm-up does not wait long for an endpoint that hangs", async () => {
  await using r = rig();
  r.server("a").holdConnects = true;
  r.server("b").connectError = refused;
  const warming = track(r.pool.warmup(2));
  await r.advance(1000);
  assertEquals([warming.state, r.pool.stats().idle], ["resolved", 2]);
});
