import { assert, assertEquals } from "@std/assert";
import { AcquireTimeoutError, PendingLimitError } from "../../../mod.ts";
import { track } from "../../support/pool_rig.ts";
import { delay, settle } from "../../support/time.ts";
import { count, rig } from "./rig.ts";

Deno.test("roundRobin takes turns, and failover stays with the first", async () => {
  for (
    const [strategy, path] of [
      ["roundRobin", "abcabcabc"],
      ["failover", "aaaaaaaaa"],
    ] as const
  ) {
    for (const maxConnections of [1, 4]) {
      await using r = rig({ strategy, maxConnections });
      assertEquals(await r.calls(9), path);
    }
  }
});

Deno.test("leastLoaded spreads calls, and leases", async () => {
  await using r = rig({ maxConnections: 30 });
  const path = await r.calls(300);
  for (const key of "abc") assert(count(path, key) > 70, path);
  await Promise.all(Array.from({ length: 60 }, () => r.pool.acquire()));
  for (const { stats } of r.pool.endpoints()) {
    assert(Math.abs(stats.leased - 20) <= 2, `${stats.leased}`);
  }
});

for (const callers of [1, 8]) {
  Deno.test(`a slow endpoint gets little of ${callers} callers, until it is quick again`, async () => {
    await using r = rig();
    let [path, slowMs, isOver] = ["", 20, false];
    for (let i = 0; i < callers; i++) {
      (async () => {
        while (!isOver) {
          using lease = await r.pool.acquire();
          path += lease.endpoint;
          await delay(lease.endpoint === "a" ? slowMs : 2);
        }
      })();
    }
    await r.advance(1000, 500);
    assert(count(path, "a") < 0.04 * path.length, path);
    slowMs = 2;
    await r.advance(1000, 500);
    path = "";
    await r.advance(400, 200);
    assert(count(path, "a") > 0.2 * path.length, path);
    isOver = true;
    await r.advance(2);
  });
}

Deno.test("an endpoint that fails at once gets less than its share", async () => {
  await using r = rig({ ejectAfter: Infinity });
  for (let held = 0; held < 8;) {
    const lease = await r.pool.acquire();
    if (lease.endpoint === "a") lease.release();
    else held++;
  }
  assert(count(await r.calls(300, "a"), "a") < 40);
});

Deno.test("callers wait in one queue, by priority, for whichever has room", async () => {
  await using r = rig({ maxConnections: 1, strategy: "roundRobin" });
  const held = await Promise.all([1, 2, 3].map(() => r.pool.acquire()));
  const waits = [0, 0, 1].map((priority) =>
    track(r.pool.acquire({ priority }))
  );
  assertEquals(r.pool.stats().pending, 3);
  for (const index of [1, 2, 0]) held[index].release();
  await settle();
  assertEquals(waits.map(({ value }) => value.endpoint), ["c", "a", "b"]);
});

Deno.test("a failover waits for a busy primary", async () => {
  await using r = rig({ maxConnections: 1, strategy: "failover" });
  await r.pool.warmup();
  const first = await r.pool.acquire();
  const second = track(r.pool.acquire());
  await r.advance(5000, 5);
  first.release();
  await settle();
  assertEquals(second.value.endpoint, "a");
});

Deno.test("the bounds on waiting hold for the one queue", async () => {
  await using r = rig({ name: "db", maxConnections: 1, maxPending: 1 });
  await Promise.all([1, 2, 3].map(() => r.pool.acquire({ timeoutMs: 0 })));
  const [first, second] = [1, 2].map(() =>
    track(r.pool.acquire({ timeoutMs: 100 }))
  );
  await r.advance(100);
  assert(second.error instanceof PendingLimitError);
  assert(first.error instanceof AcquireTimeoutError);
  assert(first.error.message.includes("b is up (1 of 1 leased"));
  assertEquals(r.pool.stats().timeouts, 1);
});

Deno.test('timeoutAction "new" goes beyond one endpoint\'s cap', async () => {
  await using r = rig({ maxConnections: 1, timeoutAction: "new" });
  const waits = Array.from(
    { length: 7 },
    () => track(r.pool.acquire({ timeoutMs: 50 })),
  );
  await r.advance(50);
  assertEquals(waits.filter(({ state }) => state === "resolved").length, 6);
  assert(waits[6].error instanceof AcquireTimeoutError);
});

Deno.test("under maxTotalConnections, connections are reused and move slowly", async () => {
  await using r = rig({ maxTotalConnections: 2, strategy: "roundRobin" });
  await r.calls(100);
  assert(r.pool.stats().created <= 3);
  let path = "";
  for (let second = 0; second < 5; second++) {
    path += await r.calls(20);
    await r.advance(1000);
  }
  assertEquals(new Set(path).size, 3);
  assert(r.pool.stats().created <= 8);
  const waits = [1, 2, 3].map(() => track(r.pool.acquire()));
  await settle();
  waits[0].value.discard();
  await settle();
  assertEquals([waits[2].state, r.pool.stats().total], ["resolved", 2]);
});

Deno.test("shared connections are filled on every endpoint", async () => {
  await using r = rig({ maxConnections: 1, maxLeasesPerConnection: 4 });
  const waits = Array.from({ length: 13 }, () => track(r.pool.acquire()));
  await settle();
  const { leased, leases, pending } = r.pool.stats();
  assertEquals([leased, leases, pending], [3, 12, 1]);
  waits[5].value.release();
  await settle();
  assertEquals(waits[12].value.endpoint, waits[5].value.endpoint);
});

Deno.test("each endpoint may have its own options and hooks", async () => {
  const prepared: string[] = [];
  await using r = rig({
    strategy: "roundRobin",
    optionsFor: (key) =>
      key === "a" ? {} : { prepare: () => prepared.push(key) },
  });
  await r.calls(3);
  assertEquals(prepared, ["b", "c"]);
});

Deno.test("an endpoint whose calls time out is tried ever less often, and wins its share back", async () => {
  await using r = rig({ ejectAfter: Infinity });
  const tries: number[] = [];
  for (let call = 0; tries.length < 4; call++) {
    using lease = await r.pool.acquire();
    if (lease.endpoint !== "a") continue;
    tries.push(call);
    await r.advance(500);
    lease.discard();
  }
  const gaps = tries.slice(1).map((call, i) => call - tries[i]);
  assert(gaps[2] > 3 * gaps[0], `${gaps}`);
  await r.calls(15_000);
  assert(count(await r.calls(300), "a") > 60);
});
