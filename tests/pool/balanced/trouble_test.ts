import { assert, assertEquals } from "@std/assert";
import { track } from "../../support/pool_rig.ts";
import { settle } from "../../support/time.ts";
import { count, refused, rig } from "./rig.ts";

Deno.test("an overload under maxTotalConnections does not reconnect for each lease", async () => {
  await using r = rig({ maxTotalConnections: 2, strategy: "roundRobin" });
  await Promise.all(Array.from({ length: 8 }, () => r.calls(50)));
  const { created } = r.pool.stats();
  assert(created <= 4, `${created} connects`);
});

Deno.test("slow connects do not call each other off under maxTotalConnections", async () => {
  await using r = rig({ maxTotalConnections: 1, strategy: "roundRobin" });
  for (const key of "abc") r.server(key).holdConnects = true;
  const wait = track(r.pool.acquire());
  await r.advance(600, 6);
  r.server("a").heldConnects[0].succeed();
  await settle();
  assertEquals(wait.value.endpoint, "a");
});

Deno.test("a failover tries each in turn when all are ejected", async () => {
  await using r = rig({ strategy: "failover", ejectAfter: 1 });
  assertEquals(await r.calls(3, "abc"), "abc");
  await r.advance(1);
  const path = await r.calls(10, "ac");
  assert(count(path, "b") >= 8, path);
});

Deno.test("a warm-up goes on with the new list when its endpoints leave", async () => {
  let list = ["a"];
  await using r = rig({ endpoints: () => list, refreshMs: 100 });
  r.server("a").holdConnects = true;
  const warming = track(r.pool.warmup());
  await settle();
  list = ["b"];
  await r.advance(100);
  assertEquals([warming.state, r.server("b").live], ["resolved", 1]);
});

Deno.test("a failover leaves a silent primary a second after its last lease moved", async () => {
  await using r = rig({ strategy: "failover", maxConnections: 2 });
  const first = await r.pool.acquire();
  r.server("a").holdConnects = true;
  const waits = [track(r.pool.acquire()), track(r.pool.acquire())];
  await r.advance(300);
  first.release();
  await r.advance(1000, 10);
  assertEquals(waits.map((wait) => wait.value.endpoint), ["a", "b"]);
});

Deno.test("when all are down, each endpoint's connects back off, and stop with the callers", async () => {
  const endpoints = Array.from({ length: 50 }, (_, i) => String(i));
  await using r = rig({ endpoints, retryConnect: true });
  for (const key of endpoints) r.server(key).connectError = refused;
  const counts = () => endpoints.map((key) => r.server(key).connections.length);
  const caller = new AbortController();
  track(r.pool.acquire({ signal: caller.signal }));
  let before = endpoints.map(() => 0);
  for (const most of [7, 2, 2, 0]) {
    if (most === 0) caller.abort();
    await r.advance(1_000, 100);
    const made = counts().map((count, i) => count - before[i]);
    assert(made.every((count) => count <= most), `${made}`);
    assert(most === 0 || !made.includes(0), `${made}`);
    before = counts();
  }
});
