import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertRejects,
} from "@std/assert";
import { FakeTime } from "@std/testing/time";
import FakeTimers from "@sinonjs/fake-timers";
import { AcquireTimeoutError, Pool } from "../../../mod.ts";
import { EventLog, FakeTransport } from "../../support/fake_transport.ts";
import { rig, track } from "../../support/pool_rig.ts";
import { advance, delay, settle } from "../../support/time.ts";

const HOUR = 3_600_000;

function stepWallClock(ms: number) {
  const { now } = Date;
  Date.now = () => now() + ms;
  return { [Symbol.dispose]: () => void (Date.now = now) };
}

Deno.test("a step of the wall clock revokes no lease and times out no waiter", async () => {
  const events = new EventLog();
  await using pool = new Pool(new FakeTransport(), {
    maxConnections: 1,
    maxLeaseMs: 60_000,
    // Its timer rings after the step, and looks at the lease's age.
    leakWarningMs: 1,
    onEvent: events.onEvent,
  });
  const held = await pool.acquire();
  const waiter = pool.acquire();
  using _ = stepWallClock(HOUR);
  await assertRejects(
    () => pool.acquire({ timeoutMs: 5 }),
    AcquireTimeoutError,
  );
  held.release();
  using lease = await waiter;
  assertEquals(lease.connection.id, 1);
  assert(events.of("release")[0].heldMs < 60_000);
  assert(events.of("acquire")[1].waitMs < 60_000);
});

Deno.test("nor does setting the date of a fake clock", async () => {
  const clock = FakeTimers.install({
    toFake: ["Date", "performance", "setTimeout", "clearTimeout"],
  });
  try {
    await using pool = new Pool(new FakeTransport(), { maxConnections: 1 });
    await pool.use(() => {}, { timeoutMs: 100 });
    using _ = await pool.acquire();
    clock.tick(50);
    const waiter = track(pool.acquire({ timeoutMs: 100 }));
    clock.setSystemTime(HOUR);
    clock.tick(99);
    assertEquals(pool.stats().pending, 1);
    clock.tick(1);
    await settle();
    assertInstanceOf(waiter.error, AcquireTimeoutError);
  } finally {
    clock.uninstall();
  }
});

Deno.test("time-outs fire when fake timers come, change and go", async () => {
  await using pool = new Pool(new FakeTransport(), {
    maxConnections: 1,
    acquireTimeoutMs: 300,
  });
  using _ = await pool.acquire();
  const early = track(pool.acquire());
  for (let i = 0; i < 2; i++) {
    using time = new FakeTime();
    const waiter = track(pool.acquire());
    await advance(time, 300);
    assertInstanceOf(waiter.error, AcquireTimeoutError);
    // This leaves a timer on the clock that is about to go.
    const controller = new AbortController();
    track(pool.acquire({ signal: controller.signal }));
    controller.abort();
  }
  await assertRejects(() => pool.acquire(), AcquireTimeoutError);
  assertInstanceOf(early.error, AcquireTimeoutError);
});

Deno.test("a back-off that began under fake timers ends without them", async () => {
  const transport = new FakeTransport();
  await using pool = new Pool(transport);
  {
    using _ = new FakeTime();
    transport.connectError = new Error("refused");
    await assertRejects(() => pool.acquire());
  }
  transport.connectError = undefined;
  assertEquals(await pool.use(({ id }) => id), 2);
});

Deno.test("minIdle connections outlast idleTimeoutMs, and the surplus does not", async () => {
  await using r = rig({ minIdle: 3, idleTimeoutMs: 100 });
  await r.pool.warmup(5);
  await r.advance(1000, 10);
  assertEquals([r.counts(), r.pool.stats().created], [{ idle: 3 }, 5]);
  assertEquals(await r.pool.use(({ id }) => id), 5);
});

Deno.test("but they do not outlast a suspend", async () => {
  await using pool = new Pool(new FakeTransport(), { minIdle: 1 });
  await pool.warmup();
  await delay(1);
  using _ = stepWallClock(HOUR);
  assertEquals(await pool.use(({ id }) => id), 2);
});

Deno.test("a step of a Date that a program has wrapped revokes no lease", async () => {
  const Real = Date;
  let offset = 0;
  globalThis.Date = class extends Real {
    static override now = () => Real.now() + offset;
  } as DateConstructor;
  try {
    await using pool = new Pool(new FakeTransport(), {
      maxLeaseMs: 60_000,
      leakWarningMs: 1,
      onEvent() {},
    });
    using lease = await pool.acquire();
    offset = HOUR;
    await delay(20);
    assertEquals(lease.connection.id, 1);
  } finally {
    globalThis.Date = Real;
  }
});

Deno.test("limits hold under fake timers that leave Date alone", async () => {
  const clock = FakeTimers.install({ toFake: ["setTimeout", "clearTimeout"] });
  try {
    const transport = new FakeTransport();
    transport.holdConnects = transport.obeysSignal = true;
    await using pool = new Pool(transport, {
      maxConnections: 1,
      connectTimeoutMs: 3000,
    });
    track(pool.acquire());
    await clock.tickAsync(3010);
    assertEquals(pool.stats().connectErrors, 1);
    await clock.tickAsync(50_000);
  } finally {
    clock.uninstall();
  }
});
