import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { ConnectError, PendingLimitError } from "../../../mod.ts";
import { mapRig, track } from "../../support/pool_rig.ts";
import { settle } from "../../support/time.ts";

/** Keeps `callers` callers busy on a key until `isDone`, and counts their turns. */
function hammer(
  r: ReturnType<typeof mapRig<string>>,
  key: string,
  callers: number,
  isDone: () => boolean,
) {
  const count = { turns: 0 };
  const loop = async () => {
    while (!isDone()) await r.pool.use(key, () => count.turns++);
  };
  return Object.assign(count, {
    done: Promise.all(Array.from({ length: callers }, loop)),
  });
}

Deno.test("the quietest key's idle connection makes way, and closes first", async () => {
  await using r = mapRig({ maxTotalConnections: 2 });
  for (const key of "aba") await r.pool.use(key, () => {});
  r.transport.holdCloses = true;
  const waiter = track(r.pool.acquire("c"));
  await settle();
  assertEquals([waiter.state, r.transport.closedIds], ["pending", [2]]);
  r.transport.heldCloses[0].succeed();
  await settle();
  assertEquals([waiter.state, r.transport.peak, r.events.closeReasons], [
    "resolved",
    2,
    ["displaced"],
  ]);
});

Deno.test("keys take turns when there are more of them than slots", async () => {
  await using r = mapRig({ maxTotalConnections: 1 });
  const order: string[] = [];
  await Promise.all(
    [..."aaabbbccc"].map((key) => r.pool.use(key, () => order.push(key))),
  );
  assertEquals([order.join(""), r.transport.peak], ["abcabcabc", 1]);
});

Deno.test("busy keys share the slots evenly, and then keep their connections", async () => {
  await using r = mapRig({ maxTotalConnections: 6 });
  await r.pool.get("a").warmup(6);
  let turns = 0;
  const [a, b] = ["a", "b"].map((key) =>
    hammer(r, key, 50, () => ++turns > 10_000)
  );
  await Promise.all([a.done, b.done]);
  assert(b.turns > 4500, `${b.turns}`);
  assert(r.pool.stats().created <= 12, `${r.pool.stats().created}`);
});

Deno.test("a key whose one lease stays out is not starved by a busy one", async () => {
  await using r = mapRig({ maxTotalConnections: 3 });
  await r.pool.acquire("slow");
  await r.pool.get("busy").warmup(2);
  let turns = 0;
  const busy = hammer(r, "busy", 10, () => ++turns > 1000);
  await r.pool.acquire("slow");
  assert(busy.turns < 20, `${busy.turns}`);
  await busy.done;
});

Deno.test("nothing passes the total cap, and errors name it", async () => {
  await using r = mapRig({
    maxTotalConnections: 1,
    maxPending: 1,
    timeoutAction: "new",
  });
  await r.pool.acquire("a");
  const late = track(r.pool.acquire("b", { timeoutMs: 10 }));
  await assertRejects(
    () => r.pool.acquire("b"),
    PendingLimitError,
    "maxTotalConnections",
  );
  await assertRejects(
    () => r.pool.get("c").warmup(),
    ConnectError,
    "maxTotalConnections",
  );
  await r.advance(10);
  assertMatch(late.error.message, /all 1 of maxTotalConnections in use/);
  assertEquals(r.transport.peak, 1);
});

Deno.test("minIdle yields to waiters, and refills when there is room", async () => {
  await using r = mapRig({
    maxTotalConnections: 2,
    optionsFor: (key) => key === "a" ? { minIdle: 2 } : {},
  });
  await r.pool.get("a").warmup();
  const lease = await r.pool.acquire("b");
  await r.advance(5000, 5);
  assertEquals(r.pool.stats().created, 3);
  lease.discard();
  await r.advance(1000);
  assertEquals(r.pool.get("a").stats().idle, 2);
});

Deno.test("hung connects that nobody waits for make way for another key", async () => {
  await using r = mapRig({ maxTotalConnections: 1 });
  r.transport.holdConnects = true;
  track(r.pool.acquire("dead", { timeoutMs: 50 }));
  const [{ connection, fail }] = r.transport.heldConnects;
  connection.context.signal.onabort = fail;
  r.transport.holdConnects = false;
  const healthy = track(r.pool.acquire("healthy"));
  await r.advance(250, 5);
  assertEquals([healthy.state, r.transport.peak], ["resolved", 1]);
});
