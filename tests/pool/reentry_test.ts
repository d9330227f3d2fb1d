// User code that calls back into a pool at the moments that the model never picks.
import { assertEquals, assertRejects, assertStrictEquals } from "@std/assert";
import { ConnectError, HttpClient, Pool, PoolMap } from "../../mod.ts";
import { settle } from "../support/time.ts";

Deno.test("a connect that evicts its own connection, with no reason, fails", async () => {
  let closes = 0;
  await using pool = new Pool({
    connect: ({ evict }) => evict(),
    close: () => closes++,
  });
  await assertRejects(() => pool.acquire(), ConnectError, "evicted");
  assertEquals(closes, 1);
});

Deno.test("a connect that closes the pool ends a refill", async () => {
  let connects = 0;
  const pool = new Pool({
    connect() {
      if (++connects === 2) void pool.close();
    },
    close() {},
  }, { minIdle: 5 });
  await pool.use(settle);
  await pool.close();
  assertEquals([connects, pool.stats().closed], [2, 2]);
});

Deno.test("a listener may release a lease that a close is about to take", async () => {
  const outcomes: string[] = [];
  const pool = new Pool({ connect: () => ({}), close() {} }, {
    onEvent(event) {
      if (event.type !== "release") return;
      outcomes.push(event.outcome);
      second.release();
    },
  });
  await pool.acquire();
  const second = await pool.acquire();
  await pool.close({ graceMs: 0 });
  assertEquals([outcomes, pool.stats().closed], [["revoked", "released"], 2]);
});

Deno.test("a key that is asked for while its transport is made has one pool", async () => {
  let inner: unknown;
  let calls = 0;
  await using pools: PoolMap<string, object> = new PoolMap((key: string) => {
    if (calls++ === 0) inner = pools.get(key);
    return { connect: () => ({}), close() {} };
  });
  assertStrictEquals(pools.get("a"), inner);
  assertEquals(pools.size, 1);
});

Deno.test("a hook that aborts its own call, and then hangs, ends the call", async () => {
  const controller = new AbortController();
  await using http = new HttpClient({
    onRequest: () => new Promise(() => controller.abort("enough")),
  });
  const call = http.fetch("http://unused.test/", { signal: controller.signal });
  assertStrictEquals(await assertRejects(() => call), "enough");
});
