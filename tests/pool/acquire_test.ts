import {
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import {
  AcquireTimeoutError,
  ConnectError,
  LeaseError,
  PendingLimitError,
  Pool,
} from "../../mod.ts";
import { never, rig, track } from "../support/pool_rig.ts";
import { settle } from "../support/time.ts";

Deno.test("waiters are served in order, with or without a signal", async () => {
  await using r = rig({ maxConnections: 2 });
  const held = [await r.pool.acquire(), await r.pool.acquire()];
  const { signal } = new AbortController();
  const order: number[] = [];
  const all = [0, 1, 2, 3, 4, 5].map((i) =>
    r.pool.use(() => order.push(i), i % 2 ? { timeoutMs: 100 - i } : { signal })
  );
  for (const lease of held) lease.release();
  await Promise.all(all);
  assertEquals(order, [0, 1, 2, 3, 4, 5]);
});

Deno.test("the first connect to end serves the first waiter", async () => {
  await using r = rig();
  r.transport.holdConnects = true;
  const [first, second] = [r.pool.acquire(), r.pool.acquire()];
  r.transport.heldConnects[1].succeed();
  assertEquals((await first).connection.id, 2);
  r.transport.heldConnects[0].fail(new Error("refused"));
  await settle();
  (await first).release();
  assertEquals((await second).connection.id, 2);
});

Deno.test("leaseOrder picks the last or the first released", async () => {
  for (const [leaseOrder, id] of [[undefined, 2], ["fifo", 1]] as const) {
    await using r = rig({ leaseOrder });
    for (const lease of [await r.pool.acquire(), await r.pool.acquire()]) {
      lease.release();
    }
    assertEquals(r.pool.tryAcquire()?.connection.id, id);
  }
});

Deno.test("a pool has 16 slots and waits 45 s, unless told", async () => {
  await using r = rig();
  const last = Array.from({ length: 17 }, () => track(r.pool.acquire()))[16];
  await r.advance(44_999);
  assertEquals(r.counts(), { leased: 16, pending: 1 });
  await r.advance(1);
  assertInstanceOf(last.error, AcquireTimeoutError);
});

Deno.test("an elastic pool queues nobody", async () => {
  await using r = rig({ maxConnections: Infinity, maxPending: 0 });
  await Promise.all(Array.from({ length: 500 }, () => r.pool.acquire()));
  assertEquals(r.counts(), { leased: 500 });
});

Deno.test("a signal that has aborted rejects, and starts nothing", async () => {
  await using r = rig();
  const signal = AbortSignal.abort(new Error("gone"));
  assertStrictEquals(
    await assertRejects(() => r.pool.acquire({ signal })),
    signal.reason,
  );
  assertEquals(r.transport.connections, []);
});

Deno.test("tryAcquire gives only what is ready", async () => {
  await using r = rig({
    leaseOrder: "fifo",
    healthCheck: () => true,
    healthCheckAfterIdleMs: 100,
  });
  assertEquals([r.pool.tryAcquire(), r.counts()], [undefined, {}]);
  const [old, recent] = [await r.pool.acquire(), await r.pool.acquire()];
  old.release();
  await r.advance(100);
  recent.release();
  assertEquals(r.pool.tryAcquire()?.connection.id, 2);
  assertEquals([r.pool.tryAcquire(), r.counts()], [undefined, {
    idle: 1,
    leased: 1,
  }]);
});

Deno.test("maxPending counts only callers who need another's release", async () => {
  for (const maxPending of [0, 2]) {
    await using r = rig({ maxConnections: 2, maxPending });
    r.transport.holdConnects = true;
    for (let i = 0; i < 2 + maxPending; i++) track(r.pool.acquire());
    await assertRejects(
      () => r.pool.acquire(),
      PendingLimitError,
      `maxPending is ${maxPending}`,
    );
    assertEquals(r.counts(), { connecting: 2, pending: 2 + maxPending });
  }
  await using r = rig({ maxConnections: 1, maxPending: 0, reset: () => {} });
  (await r.pool.acquire()).release();
  (await r.pool.acquire()).discard();
  assertEquals((await r.pool.acquire()).connection.id, 2);
});

Deno.test("a time-out of 0 never queues, but connects and checks", async () => {
  await using r = rig({
    maxConnections: 1,
    acquireTimeoutMs: 0,
    healthCheck: () => true,
  });
  r.transport.holdConnects = true;
  const first = r.pool.acquire();
  await assertRejects(() => r.pool.acquire(), AcquireTimeoutError);
  await r.advance(1000);
  r.transport.heldConnects[0].succeed();
  (await first).release();
  assertEquals((await r.pool.acquire()).connection.id, 1);
});

Deno.test("each waiter keeps its own deadline", async () => {
  await using r = rig({ maxConnections: 1 });
  await r.pool.acquire();
  for (const timeoutMs of [30, Infinity, 10, 20, 10]) {
    track(r.pool.acquire({ timeoutMs }));
  }
  await r.advance(5);
  track(r.pool.acquire({ timeoutMs: 10 }));
  await r.advance(1e6);
  assertEquals(r.events.of("timeout").map(({ waitMs }) => waitMs), [
    10,
    10,
    10,
    20,
    30,
  ]);
  assertEquals([r.pool.stats().timeouts, r.pool.stats().pending], [5, 1]);
});

Deno.test("a clock that is set back delays no deadline", async () => {
  const { now } = Date;
  await using pool = new Pool({ connect: () => ({}), close() {} }, {
    maxConnections: 1,
  });
  using _ = await pool.acquire();
  const waiting = pool.acquire({ timeoutMs: 5 });
  Date.now = () => now() - 3_600_000;
  try {
    await assertRejects(() => waiting, AcquireTimeoutError);
  } finally {
    Date.now = now;
  }
});

Deno.test('"new" opens extras up to maxOverflow, and the pool shrinks back', async () => {
  for (const [maxOverflow, extras] of [[undefined, 2], [1, 1]] as const) {
    await using r = rig({
      maxConnections: 2,
      timeoutAction: "new",
      acquireTimeoutMs: 10,
      maxOverflow,
    });
    const callers = Array.from(
      { length: 3 + extras },
      () => track(r.pool.acquire()),
    );
    await r.advance(10);
    assertInstanceOf(callers.pop()!.error, AcquireTimeoutError);
    assertEquals(r.counts(), { leased: 2 + extras });
    assertEquals(r.events.of("timeout").map(({ action }) => action), [
      ...Array(extras).fill("new"),
      "fail",
    ]);
    for (const { value } of callers) value.release();
    await settle();
    assertEquals(r.counts(), { idle: 2 });
    assertEquals(r.events.closeReasons, Array(extras).fill("excess"));
  }
});

Deno.test("an extra connect runs under connectTimeoutMs, and gives way to a release", async () => {
  await using r = rig({
    maxConnections: 1,
    timeoutAction: "new",
    acquireTimeoutMs: 10,
    connectTimeoutMs: 100,
  });
  const held = await r.pool.acquire();
  r.transport.holdConnects = true;
  const late = track(r.pool.acquire());
  await r.advance(109);
  assertEquals(late.state, "pending");
  await r.advance(1);
  assertInstanceOf(late.error, AcquireTimeoutError);
  assertInstanceOf(late.error.cause, ConnectError);
  await r.advance(20);

  const lucky = r.pool.acquire();
  await r.advance(10);
  held.release();
  assertEquals((await lucky).connection.id, 1);
  r.transport.heldConnects[1].succeed();
  await settle();
  assertEquals([r.transport.closedIds, r.counts()], [[3], { leased: 1 }]);
});

Deno.test('"new" does not help a caller whose own connect is slow', async () => {
  await using r = rig({
    timeoutAction: "new",
    acquireTimeoutMs: 10,
    setup: never,
  });
  const late = track(r.pool.acquire());
  await r.advance(10);
  assertInstanceOf(late.error, AcquireTimeoutError);
  assertEquals(r.transport.connections.length, 1);
});

Deno.test("use releases, and on a throw discards unless told", async () => {
  const error = new Error("bad query");
  const cases = [
    [undefined, [1]],
    [false, []],
    [(thrown: unknown) => thrown !== error, []],
    [(thrown: unknown) => thrown === error, [1]],
    [() => JSON.parse("{"), [1]],
    [() => Promise.reject(error) as never, [1]],
  ] as const;
  for (const [discardOnError, closedIds] of cases) {
    await using r = rig();
    assertEquals(await r.pool.use(({ id }) => id), 1);
    const thrown = await assertRejects(() =>
      r.pool.use(() => Promise.reject(error), { discardOnError })
    );
    assertStrictEquals(thrown, error);
    assertEquals([r.transport.closedIds, r.pool.stats().leased], [[
      ...closedIds,
    ], 0]);
  }
});

Deno.test("detach frees the slot, and the pool forgets the connection", async () => {
  await using r = rig({ maxConnections: 1 });
  const lease = await r.pool.acquire();
  const next = r.pool.acquire();
  const connection = lease.detach();
  assertThrows(() => lease.connection, LeaseError, "detached");
  (await next).release();
  connection.context.evict();
  await r.pool.close();
  assertEquals(r.transport.closedIds, [2]);
});

Deno.test("a connection can be any value", async () => {
  for (const value of [undefined, null, 0]) {
    const closed: unknown[] = [];
    const pool = new Pool({
      connect: () => value,
      close: (c) => void closed.push(c),
    });
    assertEquals([await pool.use((c) => c), await pool.use((c) => c)], [
      value,
      value,
    ]);
    await pool.close();
    assertEquals(closed, [value]);
  }
});

Deno.test("a time-out's cause is the last connect error, until a connect works", async () => {
  await using r = rig();
  r.transport.connectError = new Error("refused");
  const failure = await assertRejects(() => r.pool.acquire(), ConnectError);
  Object.assign(r.transport, { connectError: undefined, holdConnects: true });
  const late = track(r.pool.acquire({ timeoutMs: 1 }));
  await r.advance(1);
  assertStrictEquals(late.error.cause, failure);
});

Deno.test("use keeps a connection that survives the error, unless told otherwise", async () => {
  const cases = [
    [() => true, undefined, 0],
    [() => true, true, 1],
    [() => false, undefined, 1],
    [() => false, false, 0],
    [() => JSON.parse("{"), undefined, 1],
    [() => Promise.resolve(true) as never, undefined, 1],
    [
      (c: string, error: unknown) => c === "db" && error === "bad",
      undefined,
      0,
    ],
  ] as const;
  for (const [survives, discardOnError, closed] of cases) {
    await using pool = new Pool({ connect: () => "db", close() {}, survives });
    const call = pool.use(() => Promise.reject("bad"), { discardOnError });
    assertEquals([await assertRejects(() => call), pool.stats().closed], [
      "bad",
      closed,
    ]);
  }
});
