import { assert, assertEquals, assertMatch } from "@std/assert";
import { mapRig, never, rig, track } from "../../support/pool_rig.ts";
import { delay } from "../../support/time.ts";

type Rig = ReturnType<typeof rig>;

/** Calls every 50 ms, each giving up before the next. Says how long it took one to work. */
async function callUntilServed(r: Rig, limitMs: number) {
  for (let ms = 50; ms <= limitMs; ms += 50) {
    const call = track(r.pool.use(() => {}, { timeoutMs: 50 }));
    await r.advance(50);
    if (call.state === "resolved") return ms;
  }
  return Infinity;
}

for (const obeysSignal of [true, false]) {
  for (const options of [{ maxConnections: 2 }, {}, { maxConnecting: 2 }]) {
    const name = JSON.stringify({ ...options, obeysSignal });
    Deno.test(`connects that hang keep nobody from a server that is back: ${name}`, async () => {
      for (const outageMs of [300, 1100, 5000, 20_000]) {
        await using r = rig(options);
        Object.assign(r.transport, { obeysSignal, holdConnects: true });
        for (let i = 0; i < 16; i++) track(r.pool.acquire({ timeoutMs: 50 }));
        assertEquals(await callUntilServed(r, outageMs), Infinity);
        r.transport.holdConnects = false;
        assert(await callUntilServed(r, 2000) <= 2000, `After ${outageMs} ms`);
        await r.advance(1000, 4);
        r.transport.holdConnects = true;
        assertEquals(r.counts().connecting ?? 0, 0);
      }
    });
  }
}

Deno.test("a patient caller whose connect hangs gets another after a second", async () => {
  await using r = rig();
  r.transport.holdConnects = true;
  const caller = track(r.pool.acquire());
  r.transport.holdConnects = false;
  await r.advance(999);
  assertEquals(caller.state, "pending");
  await r.advance(1);
  assertEquals(caller.value.connection.id, 2);
  assertEquals(r.transport.connections[0].context.signal.aborted, true);
});

Deno.test("a slow first connect is left alone while its caller waits", async () => {
  for (const options of [{ maxConnections: 1 }, { maxConnecting: 1 }]) {
    await using r = rig({ ...options, setup: () => delay(20_000) });
    const caller = track(r.pool.acquire());
    await r.advance(20_000, 40);
    assertEquals(caller.value.connection.id, 1);
    assertEquals(r.transport.connections.length, 1);
  }
});

Deno.test("a server that has become slow is still reached", async () => {
  for (const [maxConnections, withinMs] of [[4, 5000], [1, 12_000]]) {
    let ms = 0;
    await using r = rig({ maxConnections, setup: () => ms && delay(ms) });
    (await r.pool.acquire()).discard();
    ms = 5000;
    const caller = track(r.pool.acquire());
    await r.advance(withinMs, withinMs / 100);
    assertEquals(caller.state, "resolved");
    await r.advance(5000);
  }
});

for (const hook of ["healthCheck", "reset"] as const) {
  Deno.test(`${hook} hooks that hang, with their closes, hold up a caller for under 2 s`, async () => {
    await using r = rig({
      healthCheckTimeoutMs: 60_000,
      [hook]: ({ id }: { id: number }) => id > 16 || never(),
    });
    await Promise.all(
      Array.from({ length: 16 }, () => r.pool.use(() => delay(0))).concat(
        r.advance(0),
      ),
    );
    r.transport.holdCloses = true;
    const caller = track(r.pool.acquire());
    await r.advance(1500, 30);
    assertEquals(caller.value.connection.id, 17);
    assertEquals(r.events.of("error")[0].source, hook);
  });
}

Deno.test("a slow hook is left alone while nobody needs its slot", async () => {
  await using r = rig({ maxConnections: 1, reset: () => delay(4000) });
  await r.pool.use(() => {});
  await r.advance(4000, 8);
  assertEquals([r.counts(), r.transport.closedIds], [{ idle: 1 }, []]);
});

Deno.test("a setup that is given up makes room under maxConnecting before it has closed", async () => {
  await using r = rig({
    maxConnecting: 1,
    setup: ({ id }: { id: number }) => id !== 2 || never(),
  });
  (await r.pool.acquire()).discard();
  r.transport.holdCloses = true;
  const caller = track(r.pool.acquire());
  await r.advance(1000, 4);
  assertEquals(caller.state, "resolved");
});

Deno.test("a slow hook does not cost minIdle its connection", async () => {
  await using r = rig({
    maxConnections: 1,
    minIdle: 1,
    idleTimeoutMs: 100,
    reset: () => delay(2000),
  });
  await r.pool.use(() => {});
  await r.advance(3000, 30);
  assertEquals([r.counts(), r.transport.closedIds], [{ idle: 1 }, []]);
});

Deno.test("a hung connect that invalidate calls off gives up its slot", async () => {
  await using r = rig({ maxConnections: 1 });
  (await r.pool.acquire()).discard();
  r.transport.holdConnects = true;
  const caller = track(r.pool.acquire());
  await r.advance(10);
  r.transport.holdConnects = false;
  r.pool.invalidate();
  await r.advance(1500, 30);
  assertEquals(caller.state, "resolved");
});

Deno.test("a key whose server is silent makes way under the total cap", async () => {
  await using r = mapRig({ maxTotalConnections: 4 });
  Object.assign(r.transport, { obeysSignal: true, holdConnects: true });
  for (let i = 0; i < 8; i++) track(r.pool.acquire("silent"));
  const caller = track(r.pool.acquire("well"));
  const { connections, heldConnects } = r.transport;
  await r.advance(2000, 20);
  assert(connections.length > 4);
  // The slot of the connect that was called off went to the other key.
  heldConnects[4].succeed();
  await r.advance(0);
  assertEquals(caller.state, "resolved");
});

Deno.test("a key that gives up its hung connect lets another key go next", async () => {
  await using r = mapRig({ maxTotalConnections: 1 });
  (await r.pool.acquire("silent")).discard();
  r.transport.holdConnects = true;
  for (let i = 0; i < 2; i++) track(r.pool.acquire("silent"));
  await r.advance(100);
  r.transport.holdConnects = false;
  const caller = track(r.pool.acquire("well"));
  await r.advance(1400, 14);
  assertEquals(caller.state, "resolved");
});

Deno.test("a time-out says for how long a connect has had no answer", async () => {
  await using r = rig({ maxConnections: 1 });
  r.transport.holdConnects = true;
  const caller = track(r.pool.acquire({ timeoutMs: 3000 }));
  await r.advance(3000, 6);
  assertMatch(caller.error.message, /1 connecting \(no answer for 3000 ms\)/);
});

Deno.test("a pool's only connect is not restarted for a caller who has no time for that", async () => {
  const { signal } = new AbortController();
  for (const options of [{ timeoutMs: 5000 }, { signal }]) {
    let ms = 0;
    await using r = rig({ maxConnections: 1, setup: () => ms && delay(ms) });
    (await r.pool.acquire()).discard();
    ms = 4500;
    const caller = track(r.pool.acquire(options));
    await r.advance(4500, 45);
    assertEquals(caller.value.connection.id, 2);
  }
});

Deno.test("a full pool learns that its hooks are slow, and stops giving them up", async () => {
  await using r = rig({ maxConnections: 2, reset: () => delay(1300) });
  const calls = Array.from({ length: 10 }, () => track(r.pool.use(() => {})));
  await r.advance(7000, 70);
  assert(calls.every(({ state }) => state === "resolved"));
  assertEquals(r.pool.stats().created, 3);
});
