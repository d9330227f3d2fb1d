import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { BalancedPool, ConnectError, PoolClosedError } from "../../../mod.ts";
import { FakeTransport } from "../../support/fake_transport.ts";
import { never, track } from "../../support/pool_rig.ts";
import { settle } from "../../support/time.ts";
import { count, refused, rig } from "./rig.ts";

Deno.test("endpoints come and go with the list, and leave nothing behind", async () => {
  let list = ["a", "b", "a"];
  await using r = rig({ endpoints: () => list, strategy: "roundRobin" });
  assertEquals(r.states(), []);
  const lease = await r.pool.acquire();
  list = ["b", "c"];
  await r.advance(30_000);
  assertEquals(r.states(), ["b up", "c up", "a draining"]);
  assertEquals(count(await r.calls(30), "a"), 0);
  await r.advance(600_000, 20);
  assertEquals(lease.connection.closes, 0);
  lease.release();
  await settle();
  assertEquals([r.states(), r.changes()], [["b up", "c up"], ["depart a"]]);
  assertEquals([r.server("a").live, r.pool.stats().acquired], [0, 31]);
});

Deno.test("a refresh that fails, hangs or is empty keeps the last list", async () => {
  const answers = [["a"], Promise.reject(refused), [], never(), "b", ["b"]];
  (answers[1] as Promise<never>).catch(() => {});
  await using r = rig({
    endpoints: () => answers.shift() as string[],
    refreshMs: 100,
    connectTimeoutMs: 100,
  });
  for (let i = 0; i < 6; i++) {
    assertEquals(await r.calls(1), "a");
    await r.advance(100);
  }
  assertEquals(await r.calls(1), "b");
  assertEquals(
    r.events.flatMap((event) =>
      event.type === "refreshError" ? (event.error as Error).message : []
    ),
    [
      "connection refused",
      "endpoints gave an empty list",
      "endpoints timed out after 100 ms",
      'endpoints must give an array, not "b"',
    ],
  );
});

Deno.test("without a first list, callers get an error, and the next asks again", async () => {
  let [list, asked] = [[] as string[], 0];
  await using r = rig({ endpoints: () => (asked++, list) });
  await assertRejects(() => r.pool.acquire(), ConnectError, "an empty list");
  await r.advance(60_000);
  await assertRejects(() => r.pool.warmup(), ConnectError, "an empty list");
  assertEquals(asked, 2);
  list = ["a"];
  const wait = track(r.pool.acquire());
  await r.advance(20);
  assertEquals(wait.value.endpoint, "a");
});

Deno.test("when every endpoint fails, the list is asked for early", async () => {
  let list = ["a"];
  await using r = rig({ endpoints: () => list });
  await r.calls(1, "a");
  await r.advance(1000);
  r.server("a").connectError = refused;
  list = ["b"];
  assertEquals(await r.calls(1), "b");
});

Deno.test("a close serves those who wait, within its grace", async () => {
  await using r = rig({ endpoints: ["a"], maxConnections: 1 });
  const lease = await r.pool.acquire();
  const [first, second] = [1, 2].map(() => track(r.pool.acquire()));
  const closing = track(r.pool.close({ graceMs: 100 }));
  await assertRejects(() => r.pool.acquire(), PoolClosedError);
  lease.release();
  await r.advance(99);
  assertEquals([first.state, closing.state], ["resolved", "pending"]);
  await r.advance(1);
  assert(second.error instanceof PoolClosedError);
  assertEquals(closing.state, "resolved");
});

Deno.test("a bad list or option is refused by name", () => {
  const transport = () => new FakeTransport();
  for (
    const [options, message] of [
      [{}, "endpoints must be an array, or a function"],
      [{ endpoints: [] }, "endpoints is empty"],
      [{ endpoints: [{ port: 1 }, { port: 1 }] }, "endpoints[1] is the same"],
      [{ endpoints: [1], strategy: "random" }, "strategy must be one of"],
      [{ endpoints: [1], ejectMs: 9, maxEjectMs: 8 }, "must not be above"],
      [{ endpoints: [1], optionsFor: () => ({ maxPending: 1 }) }, "maxPending"],
    ] as const
  ) {
    assertThrows(
      () => new BalancedPool(transport, options as never),
      Error,
      message,
    );
  }
});

Deno.test("a password in a key is in no error or logged event", async () => {
  const key = "redis://user:secret@cache:6379";
  await using r = rig({ endpoints: [key], maxConnections: 1 });
  await r.pool.acquire();
  const error = await assertRejects(
    () => r.pool.acquire({ timeoutMs: 0 }),
    Error,
  );
  assert(error.message.includes("redis://cache:6379 is up"));
  assertEquals(r.events[0].endpoint, key);
  assert(!(error.message + JSON.stringify(r.events)).includes("secret"));
});
