import { assert, assertEquals, assertRejects } from "@std/assert";
import { ConnectError } from "../../../mod.ts";
import { mapRig, rig, track } from "../../support/pool_rig.ts";
import { delay } from "../../support/time.ts";

Deno.test("a higher priority goes first, and equals keep their order", async () => {
  await using r = mapRig({ maxConnections: 1 });
  const held = await r.pool.acquire("a");
  const order: number[] = [];
  const calls = [0, -1, 5, 0, 2, 5, -1, -7].map((priority, i) =>
    r.pool.use(
      "a",
      () => order.push(i),
      i % 2 ? { priority } : { acquirePriority: priority },
    )
  );
  const urgent = r.pool.acquire("a", { priority: 9 });
  const quitter = track(r.pool.acquire("a", { priority: 7, timeoutMs: 1 }));
  await r.advance(1);
  held.release();
  (await urgent).release();
  await Promise.all(calls);
  assertEquals([order, quitter.state], [[2, 5, 4, 0, 3, 1, 6, 7], "rejected"]);
});

Deno.test("a priority must be a whole number", async () => {
  await using r = rig();
  for (const priority of [0.5, Infinity, NaN, "1" as never]) {
    await assertRejects(
      () => r.pool.acquire({ priority }),
      Error,
      "priority must be",
    );
    await assertRejects(
      () => r.pool.use(() => {}, { acquirePriority: priority }),
      Error,
      "acquirePriority must be",
    );
  }
});

Deno.test('"adaptive" turns to the newest after 100 ms, and back once it has drained', async () => {
  await using r = rig({ maxConnections: 1, queueOrder: "adaptive" });
  for (
    const [standMs, expected] of [[99, "cab"], [100, "cba"], [
      0,
      "cab",
    ]] as const
  ) {
    const held = await r.pool.acquire();
    let order = "";
    const calls = [0, 0, 1].map((priority, i) =>
      r.pool.use(() => order += "abc"[i], { priority })
    );
    await r.advance(standMs);
    held.release();
    await Promise.all(calls);
    assertEquals(order, expected);
  }
});

Deno.test('at 2.5 times its capacity, "adaptive" finishes what fits', async () => {
  const finished = { fifo: 0, adaptive: 0 };
  for (const queueOrder of ["fifo", "adaptive"] as const) {
    await using r = rig({ maxConnections: 4, queueOrder });
    // Four connections do 400 calls of 20 ms in two seconds.
    for (let i = 0; i < 1000; i++) {
      const due = r.time.now + 100;
      track(r.pool.use(async () => {
        const leftMs = due - r.time.now;
        await delay(Math.min(leftMs, 20));
        if (leftMs < 20) throw new Error("aborted");
        finished[queueOrder]++;
      }, { timeoutMs: 100 }));
      await r.advance(2);
    }
    await r.advance(100, 10);
  }
  assert(
    finished.adaptive >= 380 && finished.fifo < 100,
    JSON.stringify(finished),
  );
});

Deno.test("a failed attempt rejects nobody who came after it began", async () => {
  await using r = rig({ maxConnections: 1, connectTimeoutMs: 500 });
  r.transport.holdConnects = true;
  const early = track(r.pool.acquire());
  await r.advance(400);
  r.transport.holdConnects = false;
  const late = track(r.pool.acquire({ priority: 1 }));
  await r.advance(120, 6);
  assert(early.error instanceof ConnectError);
  assertEquals(late.value.connection.id, 2);
});

Deno.test('"adaptive" judges each priority by its own queue', async () => {
  await using r = rig({ maxConnections: 1, queueOrder: "adaptive" });
  const held = await r.pool.acquire();
  const order: number[] = [];
  const calls = [r.pool.use(() => order.push(0))];
  await r.advance(150);
  for (const i of [1, 2]) {
    calls.push(r.pool.use(() => order.push(i), { priority: 1 }));
  }
  held.release();
  await Promise.all(calls);
  assertEquals(order, [1, 2, 0]);
});
