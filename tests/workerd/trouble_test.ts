import { assert, assertEquals, assertMatch } from "@std/assert";
import { until } from "../support/time.ts";
import { type Edge, edgeTests, failure, times, WOKE_THE_DEAD } from "./rig.ts";
import type { actions, Setup } from "./workers/trouble.ts";

type PoolEdge = Edge<typeof actions>;
const test = edgeTests<typeof actions>({
  entry: new URL("workers/trouble.ts", import.meta.url),
});
const MAY_DIE = { mayLog: WOKE_THE_DEAD };

const seen = async (edge: PoolEdge) => (await edge.call("look")).seen;

function reaches(edge: PoolEdge, name: "leased" | "pending", count: number) {
  return until(
    async () => (await edge.call("look"))[name] === count,
    `${name} is ${count}`,
  );
}

function connects(edge: PoolEdge, count: number) {
  return until(
    async () => (await seen(edge)).connects.length >= count,
    `${count} connects have begun`,
  );
}

/** Has a request hold the only slot, until the result is called. */
async function occupy(edge: PoolEdge, setup?: Setup) {
  await edge.call("setUp", { maxConnections: 1, ...setup });
  const holding = edge.call("use", 0, { hold: "release" });
  await reaches(edge, "leased", 1);
  return () => edge.call("raise", "release").then(() => holding);
}

/** Each starts a request that waits, and gives what makes it go away. */
const EXITS = {
  "has ended": (edge: PoolEdge) => {
    const leaving = edge.call("leave", "leave");
    return () => edge.call("raise", "leave").then(() => leaving);
  },
  "has lost its client": async (edge: PoolEdge) =>
    (await edge.doom("use", 0)).reset,
};

test("requests share a failed connect, and the first after it is served", async (edge) => {
  await edge.call("setUp", {}, "down");
  // Each request ends with its error, and takes the back-off's timer along.
  for (let id = 0; id < 6; id++) {
    assertMatch(await failure(edge.call("use", id)), /^ConnectError.*refused/);
  }
  const burst = times(20, (id) => failure(edge.call("use", id)));
  for (const error of await Promise.all(burst)) {
    assertMatch(error, /^ConnectError.*refused/);
  }
  const { connects, peakConnecting } = await seen(edge);
  assert(connects.length < 6 + 10, `${connects.length} connects`);
  assert(connects[6] - connects[5] >= 300, `no back-off: ${connects}`);
  assertEquals(peakConnecting, 1);
  await edge.call("setServer", "up");
  assertEquals(await edge.call("use", 0), 1);
});

test("a request keeps its place while another's connection may come back", async (edge) => {
  await edge.call("setUp", { maxConnections: 2 });
  const circulating = edge.call("circulate", "end");
  await until(async () => (await seen(edge)).opened === 1);
  await edge.call("setServer", "down");
  let id = 0;
  await until(async () => {
    assertEquals(await edge.call("use", ++id), 1);
    return (await seen(edge)).connects.length > 3;
  });
  await Promise.all([edge.call("raise", "end"), circulating]);
});

for (const [exit, start] of Object.entries(EXITS)) {
  test(
    `retryConnect goes on when the back-off's request ${exit}`,
    async (edge) => {
      await edge.call("setUp", { retryConnect: true }, "down");
      const leave = await start(edge);
      await connects(edge, 6);
      const uses = times(5, (id) => edge.call("use", id + 1));
      await reaches(edge, "pending", 6);
      await leave();
      await edge.call("setServer", "up");
      await Promise.all(uses);
      assertEquals((await seen(edge)).served.sort(), [1, 2, 3, 4, 5]);
    },
    MAY_DIE,
  );

  test(
    `maxConnecting has room again when a connect's request ${exit}`,
    async (edge) => {
      await edge.call("setUp", { maxConnecting: 1 }, "slow");
      const leave = await start(edge);
      await connects(edge, 1);
      const uses = times(4, (id) => edge.call("use", id + 1, { hold: "end" }));
      await reaches(edge, "pending", 5);
      await leave();
      await edge.call("setServer", "up");
      await reaches(edge, "pending", 0);
      await edge.call("raise", "end");
      assertEquals(new Set(await Promise.all(uses)).size, 4);
    },
    MAY_DIE,
  );

  test(`a hung connect makes way when its request ${exit}`, async (edge) => {
    await edge.call("setUp", { maxConnections: 1 }, "silent");
    const leave = await start(edge);
    await connects(edge, 1);
    await leave();
    await edge.call("setServer", "up");
    assertEquals(await edge.call("use", 1), 1);
  }, MAY_DIE);

  test(`warmup ends a back-off whose request ${exit}`, async (edge) => {
    await edge.call("setUp", { retryConnect: true }, "down");
    const leave = await start(edge);
    await connects(edge, 6);
    await leave();
    await edge.call("setServer", "up");
    await edge.call("warmup", 3);
    // A waiter that is not yet known to be dead gets one of them.
    const { idle, leased } = await edge.call("look");
    assertEquals(idle + leased, 3);
  }, MAY_DIE);
}

test("hung connects make way while their requests still wait", async (edge) => {
  await edge.call("setUp", { maxConnections: 2 }, "silent");
  const uses = times(3, (id) => edge.call("use", id));
  await connects(edge, 2);
  await edge.call("setServer", "up");
  await Promise.all(uses);
});

test("a connect hears an abort from another request", async (edge) => {
  await edge.call("setUp", { maxConnections: 1 }, "silent");
  const use = edge.call("use", 0);
  await connects(edge, 1);
  await edge.call("setServer", "up");
  await edge.call("invalidate");
  await until(
    async () => (await seen(edge)).opened === 1,
    "the silent connect has made way",
  );
  assertEquals([await use, (await seen(edge)).connecting], [1, 0]);
});

test("calling off a connect wakes no request that has ended", async (edge) => {
  await edge.call("setUp", { maxConnections: 1 }, "silent");
  const leave = EXITS["has ended"](edge);
  await connects(edge, 1);
  await leave();
  await edge.call("setServer", "up");
  await edge.call("invalidate");
  assertEquals(await edge.call("use", 1), 1);
});

test("maxConnecting holds across requests", async (edge) => {
  await edge.call("setUp", { maxConnections: 6, maxConnecting: 2 }, "slow");
  const uses = times(6, (id) => edge.call("use", id, { hold: "end" }));
  await reaches(edge, "pending", 6);
  await edge.call("setServer", "up");
  await reaches(edge, "leased", 6);
  await Promise.all([edge.call("raise", "end"), ...uses]);
  assertEquals((await seen(edge)).peakConnecting, 2);
});

test(
  "warmup fails with a dead server, and outlives a warmup that died",
  async (edge) => {
    await edge.call("setUp", {}, "down");
    assertMatch(
      await failure(edge.call("warmup", 1)),
      /^ConnectError.*refused/,
    );
    await edge.call("setServer", "slow");
    const doomed = await edge.doom("warmup", 2);
    await connects(edge, 2);
    await doomed.reset();
    await edge.call("setServer", "up");
    await edge.call("warmup", 2);
    assertEquals((await edge.call("look")).idle, 2);
  },
  MAY_DIE,
);

const ORDERS: [string, Setup, priorities: number[], served: number[]][] = [
  ["by priority", {}, [0, 2, -1, 2], [0, 2, 4, 1, 3]],
  [
    "newest first from a standing queue",
    { queueOrder: "adaptive" },
    [0, 0, 1, 0],
    [0, 3, 4, 2, 1],
  ],
];
for (const [name, setup, priorities, served] of ORDERS) {
  test(`requests are served ${name}, past one that died`, async (edge) => {
    const release = await occupy(edge, setup);
    const uses = [];
    for (const priority of priorities) {
      uses.push(edge.call("use", uses.length + 1, { priority }));
      await reaches(edge, "pending", uses.length);
    }
    // Finding it dead takes long enough for the queue to count as standing.
    const doomed = await edge.doom("use", 9, { priority: 9 });
    await reaches(edge, "pending", uses.length + 1);
    await doomed.reset();
    await reaches(edge, "pending", uses.length);
    await Promise.all([release(), ...uses]);
    assertEquals((await seen(edge)).served, served);
  });
}

test("prepare runs in the request that gets the lease", async (edge) => {
  await edge.call("raise", "prepared");
  const release = await occupy(edge, { prepareUntil: "prepared" });
  const uses = times(5, (id) => edge.call("use", id + 1));
  await reaches(edge, "pending", 5);
  await Promise.all([release(), ...uses]);
  const { preparedIn, served } = await seen(edge);
  assertEquals([preparedIn, served.length], [served, 6]);
});

test(
  "a connection whose request died in prepare is not lent again",
  async (edge) => {
    await edge.call("setUp", { maxConnections: 1, prepareUntil: "prepared" });
    const doomed = await edge.doom("use", 0);
    await until(async () => (await seen(edge)).preparedIn.length === 1);
    await doomed.reset();
    const next = edge.call("use", 1);
    await until(async () => (await seen(edge)).preparedIn.length === 2);
    await edge.call("raise", "prepared");
    assertEquals(await next, 2);
    assertEquals((await seen(edge)).closeReasons, ["abandoned"]);
  },
  MAY_DIE,
);

test("close from another request ends a prepare", async (edge) => {
  await edge.call("setUp", { prepareUntil: "never" });
  const preparing = failure(edge.call("use", 0));
  await until(async () => (await seen(edge)).preparedIn.length === 1);
  await edge.call("close");
  assertMatch(await preparing, /^(LeaseError|PoolClosedError)/);
  assertEquals((await edge.call("look")).total, 0);
});

test("a shared failure has each request's own frames", async (edge) => {
  await edge.call("setUp", {}, "down");
  const names = times(5, (id) => `caller${id}`);
  const errors = names.map((name) => edge.call("errorOf", name));
  for (const [id, { stack }] of (await Promise.all(errors)).entries()) {
    assertMatch(stack, /^ConnectError/);
    assertEquals([...new Set(stack.match(/caller\d/g))], [names[id]], stack);
  }
});

test("a time-out has its caller's frames, and the last failure as cause", async (edge) => {
  await edge.call("setUp", { retryConnect: true }, "down");
  await edge.call("errorOf", "first", { timeoutMs: 100 });
  await connects(edge, 1);
  const late = await edge.call("errorOf", "lateCaller", { timeoutMs: 300 });
  assertMatch(late.stack, /^AcquireTimeoutError[^]*lateCaller/);
  assertMatch(late.cause, /refused/);
});

test("a close by another request has the waiter's frames", async (edge) => {
  const release = await occupy(edge);
  const waiting = edge.call("errorOf", "waitingCaller");
  await reaches(edge, "pending", 1);
  await edge.call("close");
  assertMatch((await waiting).stack, /^PoolClosedError[^]*waitingCaller/);
  await failure(release());
});
