import { assert, assertEquals, assertMatch } from "@std/assert";
import { delay } from "@std/async";
import { until } from "../support/time.ts";
import { type Edge, edgeTests, failure, times, WOKE_THE_DEAD } from "./rig.ts";
import { storm } from "./storm.ts";
import type { actions, Setup } from "./workers/pool.ts";

type PoolEdge = Edge<typeof actions>;
const test = edgeTests<typeof actions>({
  entry: new URL("workers/pool.ts", import.meta.url),
});

function reaches(edge: PoolEdge, name: "leased" | "pending", count: number) {
  return until(
    async () => (await edge.call("look"))[name] === count,
    `${name} is ${count}`,
  );
}

/** Has a request hold the only slot, until the result is called. */
async function occupy(edge: PoolEdge, setup?: Setup) {
  await edge.call("setUp", { maxConnections: 1, ...setup });
  const holding = edge.call("use", 0, { hold: "release" });
  await reaches(edge, "leased", 1);
  return () => edge.call("raise", "release").then(() => holding);
}

const SLOW = { connectMs: 20, resetMs: 10, closeMs: 10 };
const STORMS: Record<string, Setup | undefined> = {
  "a plain pool": undefined,
  "a pool whose connect, reset and close await timers": SLOW,
  "a map with maxTotalConnections": { keys: 7 },
  "a map whose connect, reset and close await timers": { keys: 3, ...SLOW },
};

for (const [name, setup] of Object.entries(STORMS)) {
  test(`${name} serves 160 requests while 40 are reset`, async (edge) => {
    if (setup) await edge.call("setUp", setup);
    await storm({
      doom: (id) => edge.doom("use", id, { hold: "never" }),
      request: (id) => edge.call("use", id, { hold: 10 }),
      stats: () => edge.call("look"),
    });
    const { seen } = await edge.call("look");
    assertEquals([seen.peak, seen.shared], [4, 0]);

    // Not by `leased`, which may still count a request that has died.
    const ids = times(4, (id) => 200 + id);
    const holders = ids.map((id) => edge.call("use", id, { hold: "end" }));
    await until(async () => {
      const { served } = (await edge.call("look")).seen;
      return ids.every((id) => served.includes(id));
    }, "all four slots are held");
    await edge.call("raise", "end");
    assertEquals(new Set(await Promise.all(holders)).size, 4);
  }, { mayLog: WOKE_THE_DEAD });
}

for (const setup of [{ resetMs: 30 }, { checkMs: 30 }, SLOW]) {
  const steps = Object.keys(setup).join(", ");
  test(`work outlives the request that causes it: ${steps}`, async (edge) => {
    const discard = setup === SLOW;
    const release = await occupy(edge, setup);
    const uses = times(10, (id) => edge.call("use", id, { discard }));
    await reaches(edge, "pending", 10);
    await release();
    await Promise.all(uses);
    const { seen } = await edge.call("look");
    assertEquals(seen.opened, discard ? 10 : 1);
    assert(seen.closed >= seen.opened - 1);
    assert(!seen.closeReasons.includes("abandoned"));
  });
}

test("a connect outlives a caller that another connection serves", async (edge) => {
  const release = await occupy(edge, { maxConnections: 2, connectMs: 300 });
  const second = edge.call("use", 0, { hold: "discard", discard: true });
  await reaches(edge, "leased", 2);
  const brief = edge.call("use", 1);
  await reaches(edge, "pending", 1);
  const lasting = times(2, () => edge.call("use", 2, { hold: "end" }));
  await reaches(edge, "pending", 3);
  await edge.call("raise", "discard");
  await Promise.all([second, release(), brief]);
  await reaches(edge, "pending", 0);
  await edge.call("raise", "end");
  await Promise.all(lasting);
  assertEquals((await edge.call("look")).seen.connects, 3);
});

test(
  "work that is meant for a dead request is done by another",
  async (edge) => {
    const release = await occupy(edge, { resetMs: 10 });
    const next = edge.call("use", 1);
    await reaches(edge, "pending", 1);
    const last = await edge.doom("use", 2);
    await reaches(edge, "pending", 2);
    await last.reset();
    assertEquals(await Promise.all([release(), next]), [1, 1]);
  },
  { mayLog: WOKE_THE_DEAD },
);

test("a reset that dies with its request costs no slot", async (edge) => {
  await edge.call("setUp", { maxConnections: 1, resetMs: 2000 });
  assertEquals([await edge.call("use", 0), await edge.call("use", 1)], [1, 2]);
  // It counts as hung, and its request as dead, at about the same time.
  const { closeReasons } = (await edge.call("look")).seen;
  assertMatch(closeReasons.join(), /^(reset|abandoned)$/);
});

test("requests are served in order", async (edge) => {
  const release = await occupy(edge);
  const uses = [];
  for (let id = 1; id <= 5; id++) {
    uses.push(edge.call("use", id));
    await reaches(edge, "pending", id);
  }
  await Promise.all([release(), ...uses]);
  const { seen } = await edge.call("look");
  assertEquals([seen.served, seen.opened], [[0, 1, 2, 3, 4, 5], 1]);
});

test("a waiter that was found dead is not woken", async (edge) => {
  const release = await occupy(edge);
  const waiter = await edge.doom("use", 1);
  await reaches(edge, "pending", 1);
  await waiter.reset();
  await reaches(edge, "pending", 0);
  await release();
  assertEquals(await edge.call("use", 2), 1);
});

test("a waiter that is wrongly given up asks again", async (edge) => {
  const release = await occupy(edge);
  const waiter = edge.call("useMuted", 1, {}, "speak");
  await reaches(edge, "pending", 1);
  await reaches(edge, "pending", 0);
  await edge.call("raise", "speak");
  await reaches(edge, "pending", 1);
  assertEquals(await Promise.all([release(), waiter]), [1, 1]);
});

test("a signal ends a wait for another request's lease", async (edge) => {
  const release = await occupy(edge);
  const aborted = failure(edge.call("useUnless", 1, "enough"));
  await reaches(edge, "pending", 1);
  const served = edge.call("useUnless", 2, "never");
  assertMatch(await failure(edge.call("useWithin", 3, 50)), /^TimeoutError/);
  await edge.call("raise", "enough");
  assertEquals(await aborted, "Error: enough");
  await Promise.all([release(), served]);
  assertEquals((await edge.call("look")).seen.served, [0, 2]);
});

// Only the shorter has a timer in the request that waits.
for (const timeoutMs of [1000, 5100]) {
  test(`a wait of ${timeoutMs} ms ends, though its timer's owner has`, async (edge) => {
    const release = await occupy(edge);
    const first = edge.call("leaveTimer", timeoutMs, "leave");
    await reaches(edge, "pending", 1);
    const start = performance.now();
    const second = failure(edge.call("use", 1, { timeoutMs }));
    await until(async () => {
      const { pending, timeouts } = await edge.call("look");
      return pending + timeouts === 2;
    });
    await Promise.all([edge.call("raise", "leave"), first]);
    assertMatch(await second, /^AcquireTimeoutError: .* 1 of 1 leased/);
    assert(performance.now() - start > timeoutMs - 50);
    // It throws if so long a lease was taken for a dead request's.
    await release();
  });
}

test("a connect times out, and so does a lease", async (edge) => {
  await edge.call("setUp", { connectMs: 50_000, connectTimeoutMs: 50 });
  assertMatch(await failure(edge.call("use", 0)), /^ConnectError: .*timed out/);
  const release = await occupy(edge, { maxLeaseMs: 1000 });
  await edge.call("use", 1);
  assertMatch(await failure(release()), /^LeaseError: .*maxLeaseMs/);
});

test("an idle connection expires, though its timer has died", async (edge) => {
  await edge.call("setUp", { idleTimeoutMs: 100 });
  await edge.call("use", 0);
  await delay(200);
  assertEquals(await edge.call("use", 1), 2);
  assertEquals((await edge.call("look")).seen.closeReasons, ["idleTimeout"]);
});

test("a map drops an unused pool while another key is in use", async (edge) => {
  const setup = { keys: 2, idleTimeoutMs: 50, poolIdleTimeoutMs: 50 };
  const release = await occupy(edge, setup);
  await edge.call("use", 1);
  await until(async () => await edge.call("keys") === 1);
  await release();
});

test("warmup opens for later requests, and tryAcquire takes and keeps", async (edge) => {
  await edge.call("setUp", { connectMs: 20 });
  assertEquals(await edge.call("tryUse"), null);
  await edge.call("warmup", 2);
  const holders = times(2, () => edge.call("tryUse", "end"));
  await reaches(edge, "leased", 2);
  assertEquals(await edge.call("tryUse", 1500), null);
  await edge.call("raise", "end");
  assertEquals((await Promise.all(holders)).sort(), [1, 2]);
});

test("callers who never wait take back a dead request's slot", async (edge) => {
  await edge.call("setUp", { maxConnections: 1, minIdle: 1 });
  await edge.call("forget");
  await until(async () => await edge.call("tryUse") === 2);
});

test("a lease that an ended request forgot is taken back", async (edge) => {
  await edge.call("setUp", { maxConnections: 1 });
  await edge.call("forget");
  assertEquals(await edge.call("use", 1), 2);
  assertEquals((await edge.call("look")).seen.closeReasons, ["abandoned"]);
});

test("close from another request lets the others finish", async (edge) => {
  const release = await occupy(edge, { closeMs: 30 });
  const waiter = edge.call("use", 1);
  await reaches(edge, "pending", 1);
  const closing = edge.call("close", 50_000);
  await until(async () =>
    /^PoolClosedError/.test(
      await failure(edge.call("use", 2, { timeoutMs: 0 })),
    )
  );
  await Promise.all([release(), waiter, closing]);
  const { total, seen } = await edge.call("look");
  assertEquals([total, seen.closed, seen.closeReasons], [0, 1, ["poolClosed"]]);
});

test("close from another request ends the others after its grace", async (edge) => {
  const release = await occupy(edge);
  const waiter = failure(edge.call("use", 1));
  await reaches(edge, "pending", 1);
  await edge.call("close", 50);
  assertMatch(await waiter, /^PoolClosedError/);
  assertMatch(await failure(release()), /^LeaseError: .*pool closed/);
});

test("close does not wait out its grace for a dead holder", async (edge) => {
  await edge.call("forget");
  await edge.call("close", 1_000_000);
  assertEquals((await edge.call("look")).total, 0);
});

const UPSETS = {
  "a stall of seconds": (edge: PoolEdge) => edge.call("stall", 2500),
  "a clock that differs between calls": (edge: PoolEdge) =>
    edge.call("jitterClock", 30),
};
for (const [name, upset] of Object.entries(UPSETS)) {
  test(`${name} condemns nobody`, async (edge) => {
    const release = await occupy(edge);
    const uses = times(20, (id) => edge.call("use", id));
    await reaches(edge, "pending", 20);
    await upset(edge);
    await delay(500);
    assertEquals((await edge.call("look")).pending, 20);
    await Promise.all([release(), ...uses]);
    assertEquals((await edge.call("look")).seen.closeReasons, []);
  });
}

// workerd fires no timer while it has requests to begin.
test("a flood of waiters that holds up all timers condemns nobody", async (edge) => {
  const release = await occupy(edge);
  const uses = times(40, (id) => edge.call("stallAndUse", id, 60));
  await reaches(edge, "pending", 40);
  await Promise.all([release(), ...uses]);
  assertEquals((await edge.call("look")).seen.closeReasons, []);
});

test("callers who soon give up take back a dead request's slot", async (edge) => {
  await edge.call("setUp", { maxConnections: 1 });
  await edge.call("forget");
  await until(() => edge.call("useWithin", 1, 50).catch(() => false));
});

test("one request may acquire more often than it may have timers", async (edge) => {
  assertEquals(await edge.call("burst", 12_000), 12_000);
  assertEquals(await edge.call("crowd", 12_000), 12_000);
  assertEquals(await edge.call("series", 12_000, false), 12_000);
  assertEquals(await edge.call("series", 12_000, true), 12_000);
});

test("a request that is too busy to tick does not condemn itself", async (edge) => {
  assertEquals(await edge.call("spin", 1500), 1);
});

// They cancel each other's timers, and run long enough to be optimized.
test("two requests may take turns at a slot, thousands of times", async (edge) => {
  const release = await occupy(edge);
  const both = times(2, () => edge.call("series", 12_000, true));
  await reaches(edge, "pending", 2);
  await release();
  assertEquals(await Promise.all(both), [12_000, 12_000]);
});

test("a request that is out of timers leaves the pool whole", async (edge) => {
  await edge.call("setUp", { maxConnections: 1 });
  const wasOut = await edge.call("withoutTimers");
  assertEquals([wasOut, await edge.call("use", 0)], [true, 2]);
});

test("use at the top level says what is wrong, and harms nothing", async (edge) => {
  for (const error of await edge.call("atTopLevel")) {
    assertMatch(error, /^PoolError: .*module scope.*in a handler/);
  }
  assertEquals(await edge.call("use", 0), 1);
});
