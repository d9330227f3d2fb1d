import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertMatch,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { AcquireTimeoutError, ConnectError } from "../../../mod.ts";
import { mapRig, rig, track } from "../../support/pool_rig.ts";
import { settle } from "../../support/time.ts";

const refused = new Error("refused");

/** The pauses before each of the next `count` connects. */
async function gaps(r: ReturnType<typeof rig>, count: number, each = () => {}) {
  const found: number[] = [];
  while (found.length < count) {
    await settle();
    const { connections } = r.transport;
    const [before, start] = [connections.length, r.time.now];
    each();
    for (await settle(); connections.length === before; await settle()) {
      assert(r.time.next());
    }
    found.push(r.time.now - start);
  }
  return found;
}

function assertDoubles(found: number[], firstMs: number, maxMs: number) {
  const limit = (i: number) => Math.min(firstMs * 2 ** i, maxMs);
  assert(
    found.every((ms, i) => ms >= limit(i) / 2 && ms <= limit(i)),
    `${found}`,
  );
  assert(new Set(found.slice(-4)).size > 1, `No jitter in ${found}`);
}

Deno.test("attempts back off from 20 ms to 1 s, for callers and refills alike", async () => {
  for (const options of [{ retryConnect: true }, { minIdle: 1 }]) {
    await using r = rig({ maxConnections: 1, ...options });
    r.transport.connectError = refused;
    track(r.pool.acquire());
    assertDoubles(await gaps(r, 12), 20, 1000);
  }
});

Deno.test("refills back off up to 30 s from a server that accepts and drops", async () => {
  await using r = rig({ minIdle: 1 });
  await r.pool.warmup();
  const drop = () => r.transport.connections.at(-1)!.context.evict();
  assertDoubles(await gaps(r, 13, drop), 100, 30_000);
});

Deno.test("callers who loop on a dead server share few attempts", async () => {
  await using r = rig();
  r.transport.connectError = refused;
  let [failures, isOver] = [0, false];
  for (let i = 0; i < 20; i++) {
    (async () => {
      while (!isOver) await r.pool.acquire().catch(() => failures++);
    })();
  }
  await r.advance(200, 200);
  isOver = true;
  assert(r.transport.connections.length <= 16 + 4);
  assert(failures >= 20 * 4);
});

Deno.test("the first caller after a recovery succeeds, and a burst connects at once again", async () => {
  await using r = rig();
  r.transport.connectError = refused;
  await assertRejects(() => r.pool.acquire(), ConnectError);
  Object.assign(r.transport, { connectError: undefined, holdConnects: true });
  const callers = [1, 2, 3].map(() => track(r.pool.acquire()));
  await r.advance(20);
  assertEquals(r.counts(), { connecting: 1, pending: 3 });
  r.transport.heldConnects[0].succeed();
  await settle();
  assertEquals(callers[0].state, "resolved");
  assertEquals(r.counts(), { leased: 1, connecting: 2, pending: 2 });
});

Deno.test("a connect that is still under way keeps waiters from an error", async () => {
  await using r = rig();
  r.transport.holdConnects = true;
  const callers = [1, 2].map(() => r.pool.use(({ id }) => id));
  r.transport.heldConnects[0].fail(refused);
  await settle();
  r.transport.heldConnects[1].succeed();
  assertEquals(await Promise.all(callers), [2, 2]);
});

Deno.test("retryConnect waits through an outage, up to each deadline", async () => {
  await using r = mapRig({ retryConnect: true });
  r.transport.connectError = refused;
  const patient = track(r.pool.acquire("a"));
  const hasty = track(r.pool.acquire("a", { timeoutMs: 3000 }));
  await r.advance(5000, 100);
  assertInstanceOf(hasty.error, AcquireTimeoutError);
  assertInstanceOf(hasty.error.cause, ConnectError);
  assertStrictEquals(hasty.error.cause.cause, refused);
  r.transport.connectError = undefined;
  await r.advance(1000, 10);
  assertEquals(patient.state, "resolved");
});

Deno.test("retryConnect's predicate sees the cause, and one that throws says no", async () => {
  const cases = [
    [(cause: unknown) => cause === refused, "pending"],
    [(cause: unknown) => cause !== refused, "rejected"],
    [() => JSON.parse("{"), "rejected"],
    [() => Promise.reject(refused) as never, "rejected"],
  ] as const;
  for (const [retryConnect, state] of cases) {
    await using r = rig({ retryConnect });
    r.transport.connectError = refused;
    const caller = track(r.pool.acquire());
    await settle();
    assertEquals(caller.state, state);
  }
});

Deno.test("a time-out of 0 shares the next attempt, and no later one", async () => {
  await using r = rig({ retryConnect: true, acquireTimeoutMs: 0 });
  r.transport.connectError = refused;
  await assertRejects(() => r.pool.acquire(), AcquireTimeoutError, "refused");
  r.transport.connectError = undefined;
  const next = track(r.pool.acquire());
  await r.advance(20);
  assertEquals(next.state, "resolved");
});

Deno.test("warmup obeys the back-off, and retries until the deadline if told to", async () => {
  await using r = rig({ retryConnect: true, acquireTimeoutMs: 3000 });
  r.transport.connectError = refused;
  const first = track(r.pool.warmup(4));
  await r.advance(2900, 100);
  const second = track(r.pool.warmup(4));
  assertEquals(first.state, "pending");
  await r.advance(1100, 100);
  assertInstanceOf(first.error, ConnectError);
  assert(r.transport.connections.length < 20);
  r.transport.connectError = undefined;
  await r.advance(1000, 10);
  assertEquals([second.state, r.counts()], ["resolved", { idle: 4 }]);
});

Deno.test("a map keeps a pool whose warm-up waits for its next attempt", async () => {
  await using r = mapRig({ retryConnect: true, poolIdleTimeoutMs: 100 });
  r.transport.connectError = refused;
  const warming = track(r.pool.get("a").warmup());
  await r.advance(3000, 100);
  r.transport.connectError = undefined;
  await r.advance(1000, 10);
  assertEquals(warming.state, "resolved");
  await r.advance(120_000, 4);
  assertEquals(r.pool.size, 0);
});

Deno.test("maxConnecting paces callers, warm-ups, refills and overflows", async () => {
  await using r = rig({ maxConnecting: 2, minIdle: 3, timeoutAction: "new" });
  r.transport.holdConnects = true;
  const callers = Array.from({ length: 5 }, () => track(r.pool.acquire()));
  const hasty = track(r.pool.acquire({ timeoutMs: 10 }));
  const warming = track(r.pool.warmup(10));
  await r.advance(10);
  assertMatch(hasty.error.message, /maxConnecting is 2/);
  for (let done = 0; done < 10; done++) {
    assertEquals(r.transport.connections.length, Math.min(done + 2, 10));
    r.transport.heldConnects[done].succeed();
    await settle();
  }
  assert([...callers, warming].every(({ state }) => state === "resolved"));
});

Deno.test("maxConnecting counts a connect that was called off, until it ends", async () => {
  await using r = rig({ maxConnecting: 1 });
  r.transport.holdConnects = r.transport.holdCloses = true;
  track(r.pool.acquire());
  r.pool.invalidate();
  await settle();
  assertEquals(r.transport.connections.length, 1);
  r.transport.heldConnects[0].succeed();
  await settle();
  assertEquals(r.transport.connections.length, 2);
});

Deno.test("one failed connect does not fail a queue that was being served", async () => {
  for (const isDown of [false, true]) {
    await using r = rig({ maxConnections: 1, maxUses: 1 });
    const held = await r.pool.acquire();
    const calls = [1, 2, 3].map(() => track(r.pool.use(() => {})));
    await r.advance(5);
    r.transport.connectError = refused;
    held.release();
    await settle();
    if (!isDown) r.transport.connectError = undefined;
    await r.advance(20);
    const states = new Set(calls.map(({ state }) => state));
    assertEquals([...states], [isDown ? "rejected" : "resolved"]);
  }
});
