import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertMatch,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { getEventListeners } from "node:events";
import {
  AcquireTimeoutError,
  ConnectError,
  LeaseError,
  Pool,
} from "../../mod.ts";
import { FakeTransport } from "../support/fake_transport.ts";
import { never, rig, track } from "../support/pool_rig.ts";
import { runScript } from "../support/script.ts";
import { delay, settle } from "../support/time.ts";

Deno.test("promise 1: a caller that gives up, at any moment, costs no slot and leaves the queue at once", async (t) => {
  await t.step("by signal or time-out, in the queue", async () => {
    await using r = rig({ maxConnections: 1 });
    const held = await r.pool.acquire();
    const controller = new AbortController();
    const aborted = track(r.pool.acquire({ signal: controller.signal }));
    const late = track(r.pool.acquire({ timeoutMs: 10 }));
    controller.abort("enough");
    assertEquals(r.pool.stats().pending, 1);
    r.time.tick(10);
    assertEquals(r.pool.stats().pending, 0);
    held.release();
    await settle();
    assertStrictEquals(aborted.error, "enough");
    assertInstanceOf(late.error, AcquireTimeoutError);
    assertEquals(r.counts(), { idle: 1 });
  });

  for (
    const order of ["abort, release", "release, abort", "release on abort"]
  ) {
    await t.step(`in one tick: ${order}`, async () => {
      await using r = rig({ maxConnections: 1 });
      const held = await r.pool.acquire();
      const controller = new AbortController();
      const { signal } = controller;
      if (order === "release on abort") signal.onabort = () => held.release();
      const quitter = track(r.pool.acquire({ signal }));
      const next = track(r.pool.acquire());
      if (order === "release, abort") held.release();
      controller.abort();
      held.release();
      await settle();
      assertStrictEquals(quitter.error, signal.reason);
      assertEquals(next.value.connection.id, 1);
    });
  }

  await t.step("in the tick that it found an idle connection", async () => {
    await using r = rig();
    await r.pool.warmup();
    const controller = new AbortController();
    const quitter = track(r.pool.acquire({ signal: controller.signal }));
    controller.abort();
    await settle();
    assertEquals([quitter.state, r.counts()], ["rejected", { idle: 1 }]);
  });

  await t.step("during its health check", async () => {
    const check = Promise.withResolvers<boolean>();
    await using r = rig({ healthCheck: () => check.promise });
    await r.pool.warmup();
    const quitter = track(r.pool.acquire({ timeoutMs: 10 }));
    await r.advance(10);
    check.resolve(true);
    await settle();
    assertEquals([quitter.state, r.counts()], ["rejected", { idle: 1 }]);
  });
});

Deno.test("promise 2: a connection is never with two holders; a second or late release does nothing", async () => {
  await using r = rig({ maxConnections: 1 });
  const first = await r.pool.acquire();
  first.release();
  const second = await r.pool.acquire();
  const third = track(r.pool.acquire());
  first.release();
  first.discard();
  first[Symbol.dispose]();
  assertThrows(() => first.detach(), LeaseError);
  assertThrows(() => first.connection, LeaseError, "released");
  await settle();
  assertEquals([third.state, second.connection.closes], ["pending", 0]);
  assertEquals(r.counts(), { leased: 1, pending: 1 });
});

Deno.test("promise 3: the cap holds at every instant, slow closes included", async () => {
  await using r = rig({ maxConnections: 2, closeTimeoutMs: 100 });
  r.transport.holdCloses = true;
  for (const lease of [await r.pool.acquire(), await r.pool.acquire()]) {
    lease.discard();
  }
  const waiters = [track(r.pool.acquire()), track(r.pool.acquire())];
  await r.advance(99);
  assertEquals(r.counts(), { closing: 2, pending: 2 });
  r.transport.heldCloses[0].succeed();
  await settle();
  assertEquals(waiters.map(({ state }) => state), ["resolved", "pending"]);
  assertEquals(r.transport.peak, 2);
  await r.advance(1);
  assertEquals(r.counts(), { leased: 2 });
});

Deno.test("promise 4: no caller waits while a usable connection is idle or a slot is free", async (t) => {
  await t.step("a slow connect gives way to a release", async () => {
    await using r = rig();
    const held = await r.pool.acquire();
    r.transport.holdConnects = true;
    const waiter = r.pool.acquire();
    held.release();
    assertEquals((await waiter).connection.id, 1);
  });

  await t.step(
    "a hung connect that was left behind stalls nobody",
    async () => {
      await using r = rig();
      r.transport.holdConnects = true;
      track(r.pool.acquire({ timeoutMs: 10 }));
      await r.advance(10);
      r.transport.holdConnects = false;
      const next = track(r.pool.acquire());
      await r.advance(240);
      assertEquals(next.value.connection.id, 2);
    },
  );

  await t.step("nor does a hung check", async () => {
    await using r = rig({ healthCheck: never });
    await r.pool.warmup();
    track(r.pool.acquire({ timeoutMs: 10 }));
    await r.advance(10);
    assertEquals((await r.pool.acquire()).connection.id, 2);
  });

  await t.step("a caller whose own check hangs soon gets another", async () => {
    await using r = rig({ healthCheck: ({ id }) => id < 3 || never() });
    await r.pool.warmup(4);
    const caller = track(r.pool.acquire());
    await r.advance(500, 2);
    assertEquals(caller.value.connection.id, 2);
  });

  await t.step("yet a busy pool does not connect for every wait", async () => {
    await using r = rig({ maxConnections: Infinity });
    let held = await r.pool.acquire();
    r.transport.holdConnects = true;
    for (let i = 0; i < 100; i++) {
      const next = r.pool.acquire();
      held.release();
      held = await next;
    }
    assertEquals(r.transport.connections.length, 2);
  });
});

Deno.test("promise 5: a connect outlives its caller and serves the next; one that ends after its time-out is closed", async () => {
  await using r = rig({ connectTimeoutMs: 100 });
  r.transport.holdConnects = true;
  const controller = new AbortController();
  track(r.pool.acquire({ signal: controller.signal }));
  controller.abort();
  const next = r.pool.acquire();
  r.transport.heldConnects[0].succeed();
  assertEquals((await next).connection.context.signal.aborted, false);
  assertEquals(r.transport.connections.length, 1);

  await r.advance(1000);
  const late = track(r.pool.acquire());
  await r.advance(100);
  assertInstanceOf(late.error, ConnectError);
  assertEquals((late.error.cause as Error).name, "TimeoutError");
  assertEquals(r.transport.connections[1].context.signal.aborted, true);
  assertEquals(r.counts(), { leased: 1 });
  r.transport.heldConnects[1].succeed();
  await settle();
  assertEquals([r.transport.closedIds, r.counts()], [[2], { leased: 1 }]);
});

Deno.test("promise 6: a failed connect rejects only callers whom nothing else can serve", async (t) => {
  await t.step("a server with a lower limit serves everyone", async () => {
    await using r = rig({ maxConnections: 5 });
    r.transport.limit = 3;
    const callers = Array.from(
      { length: 100 },
      () => track(r.pool.use(() => delay(50))),
    );
    await r.advance(1700, 170);
    assertEquals(callers.filter(({ state }) => state !== "resolved"), []);
    assert(r.pool.stats().connectErrors < 12);
  });

  await t.step("a dead server fails all at once, with the cause", async () => {
    await using r = rig({ maxConnections: 3 });
    const cause = r.transport.connectError = new Error("refused");
    const callers = Array.from(
      { length: 5_000 },
      () => track(r.pool.acquire()),
    );
    await settle();
    assert(callers.every(({ error }) => error instanceof ConnectError));
    assert(callers.every(({ error }) => error.cause === cause));
    assertEquals(r.transport.connections.length, 3);
  });

  await t.step("a lease that stays out is hoped for for a second", async () => {
    await using r = rig();
    await r.pool.acquire();
    r.transport.connectError = new Error("refused");
    const caller = track(r.pool.acquire());
    await r.advance(999, 999);
    assertEquals(caller.state, "pending");
    await r.advance(1);
    assertInstanceOf(caller.error, ConnectError);
  });
});

Deno.test("promise 7: no transport, hook or listener loses a slot or causes an unhandled rejection", async (t) => {
  const faults: Record<string, (pool: Pool<unknown>) => unknown> = {
    throws() {
      throw Object.create(null);
    },
    rejects: () => Promise.reject(new Error("rejected")),
    hangs: never,
    "calls back"(pool) {
      pool.tryAcquire()?.release();
      pool.acquire().then((lease) => lease.release(), () => {});
      pool.invalidate();
      pool.resize(2);
    },
  };
  const places = [
    "connect",
    "close",
    "isReusable",
    "setup",
    "reset",
    "healthCheck",
    "onEvent",
  ];
  for (const place of places) {
    for (const [name, fault] of Object.entries(faults)) {
      await t.step(`${place} ${name}`, async () => {
        let left = 5;
        const or = <T>(here: string, usual: () => T) => () =>
          (here === place && left-- > 0 ? fault(pool) : usual()) as T;
        await using r = rig();
        const pool: Pool<unknown> = new Pool({
          connect: or("connect", () => ({})),
          close: or("close", () => {}),
          isReusable: or("isReusable", () => true),
        }, {
          maxConnections: 2,
          maxUses: 2,
          setup: or("setup", () => {}),
          reset: or("reset", () => {}),
          healthCheck: or("healthCheck", () => true),
          onEvent: or("onEvent", () => {}),
        });
        const calls = Array.from(
          { length: 20 },
          () => track(pool.use(() => {})),
        );
        await r.advance(200_000, 40);
        assert(left < 5 && calls.every(({ state }) => state !== "pending"));
        left = 0;
        const leases = await Promise.all([pool.acquire(), pool.acquire()]);
        for (const lease of leases) lease.release();
        await pool.close();
        assertEquals(pool.stats().closed, pool.stats().created);
      });
    }
  }
});

Deno.test("promise 8: every connection opened is closed exactly once, and close() always ends", async () => {
  await using r = rig({ reset: ({ id }) => id === 1 && never() });
  const [resetting, idle, held, detached] = await Promise.all(
    [1, 2, 3, 4].map(() => r.pool.acquire()),
  );
  r.transport.holdConnects = r.transport.holdCloses = true;
  track(r.pool.acquire({ timeoutMs: 1 }));
  await r.advance(1);
  detached.detach();
  resetting.release();
  idle.release();
  const closing = track(r.pool.close());
  await r.advance(10_000, 2);
  assertEquals(closing.state, "resolved");
  held.release();
  r.transport.heldConnects[0].succeed();
  await settle();
  assertEquals(r.transport.closedIds, [1, 2, 3, 5]);
});

Deno.test("promise 9: an idle pool does not keep the process alive; a waiting caller does; a closed pool leaves no timer", async (t) => {
  const prelude = `
    import { Pool, PoolMap } from "./mod.ts";
    const transport = { connect: () => ({}), close() {} };
    const later = (fn) => setTimeout(fn, 20).unref();
    const slowly = () => new Promise(later);`;
  const scripts = {
    "idle": `
      const options = { maxConnections: 1, minIdle: 1, acquireTimeoutMs: 1e9, idleTimeoutMs: 1e9 };
      const pools = new PoolMap(() => transport, options);
      await Promise.all([pools.use("a", () => {}), pools.use("a", () => {})]);`,
    "waiting with no deadline": `
      const pool = new Pool(transport, { maxConnections: 1, acquireTimeoutMs: Infinity });
      const held = await pool.acquire();
      later(() => held.release());
      await pool.acquire();`,
    "warming up and closing": `
      const pool = new Pool({ connect: slowly, close: slowly });
      await pool.warmup();
      await pool.acquire();
      await pool.close({ graceMs: 1 });`,
  };
  for (const [name, body] of Object.entries(scripts)) {
    await t.step(name, async () => {
      const result = await runScript(`${prelude}${body} console.log("end");`);
      assertEquals(result, { code: 0, stdout: "end", stderr: "" });
    });
  }

  await t.step("closed", async () => {
    await using r = rig({ minIdle: 2, maxConnections: 2, maxLeaseMs: 1e6 });
    await Promise.all(
      [5, 6, 7].map((timeoutMs) => r.pool.use(() => {}, { timeoutMs })),
    );
    await r.pool.close();
    assertEquals(r.time.next(), false);
  });
});

Deno.test("promise 10: a long-lived signal collects no listeners", async () => {
  await using r = rig({ maxConnections: 1 });
  const { signal } = new AbortController();
  const listeners = () => getEventListeners(signal, "abort").length;
  const held = await r.pool.acquire({ signal });
  for (let i = 0; i < 100; i++) {
    track(r.pool.use(() => {}, { signal, timeoutMs: i % 2 ? 1 : 1000 }));
  }
  assertEquals(listeners(), 1);
  await r.advance(1);
  held.release();
  await settle();
  assertEquals([listeners(), r.counts()], [0, { idle: 1 }]);
});

Deno.test("promise 11: age is checked at acquire, so a frozen process hands out nothing stale", async () => {
  for (const option of ["idleTimeoutMs", "maxLifetimeMs"]) {
    const transport = new FakeTransport();
    await using pool = new Pool(transport, { [option]: 10_000 });
    await pool.warmup();
    // The clock moves and no timer fires, as after a freeze.
    const { now } = Date;
    Date.now = () => now() + 10_000;
    try {
      assertEquals(await pool.use(({ id }) => id), 2);
    } finally {
      Date.now = now;
    }
    assertEquals(transport.closedIds, [1]);
  }
});

Deno.test("promise 12: a time-out says why", async () => {
  await using r = rig({ name: "redis", maxConnections: 2 });
  await r.pool.acquire();
  await r.advance(1000);
  r.transport.connectError = new Error("refused\nforged line");
  await assertRejects(() => r.pool.acquire(), ConnectError);
  r.transport.connectError = undefined;
  await r.advance(12_000);
  await r.pool.acquire();
  const late = track(r.pool.acquire({ timeoutMs: 200 }));
  track(r.pool.acquire());
  await r.advance(200);
  assertEquals(
    late.error.message,
    'Cannot acquire from pool "redis": waited 200 ms, 2 of 2 leased, ' +
      "2 waiting, oldest lease 13 s, " +
      "last connect error 12 s ago: refused\\u000aforged line",
  );
  assertEquals(late.error.cause, undefined);
});

Deno.test("promise 13: acquire, release and cancel take constant time; a delay above 2^31 ms works", async (t) => {
  // Time itself is measured in bench/. This counts what would make it grow.
  await t.step("timers and listeners do not grow with the queue", async () => {
    await using r = rig({ maxConnections: 1 });
    await r.pool.acquire();
    const controller = new AbortController();
    const { signal } = controller;
    const { setTimeout } = globalThis;
    let timers = 0;
    globalThis.setTimeout = ((...args: Parameters<typeof setTimeout>) => {
      timers++;
      return setTimeout(...args);
    }) as typeof setTimeout;
    const waiters = Array.from(
      { length: 50_000 },
      () => track(r.pool.acquire({ signal })),
    );
    globalThis.setTimeout = setTimeout;
    assert(timers <= 1);
    assertEquals(getEventListeners(signal, "abort").length, 1);
    controller.abort();
    await settle();
    assert(waiters.every(({ error }) => error === signal.reason));
  });

  await t.step("a long delay", async () => {
    const ms = 2 ** 32;
    await using r = rig({
      maxConnections: 1,
      acquireTimeoutMs: ms,
      maxLeaseMs: 2 * ms,
    });
    await r.pool.acquire();
    const waiter = track(r.pool.acquire());
    await r.advance(ms - 1);
    assertEquals(waiter.state, "pending");
    await r.advance(1);
    assertMatch(waiter.error.message, /waited 4294967 s/);
  });
});
