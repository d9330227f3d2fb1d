import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { AsyncLocalStorage } from "node:async_hooks";
import { Pool, PoolMap } from "../../../mod.ts";
import { never, rig } from "../../support/pool_rig.ts";
import { settle, until } from "../../support/time.ts";

const caller = new AsyncLocalStorage<string>();

function spy(options = {}) {
  const seen: string[] = [];
  const note = (what: string) => () =>
    seen.push(`${what} ${caller.getStore()}`);
  const pool = new Pool({ connect: note("connect"), close: note("close") }, {
    maxConnections: 1,
    setup: note("setup"),
    reset: note("reset"),
    healthCheck: note("check"),
    ...options,
  });
  return { pool, seen };
}

Deno.test("work for a waiter does not see the context of whoever made room", async () => {
  const cases = {
    discard: ["close A", "connect undefined", "setup undefined"],
    release: ["reset A", "check undefined"],
  };
  for (const end of ["discard", "release"] as const) {
    const { pool, seen } = spy();
    await using _ = pool;
    const held = await caller.run("A", () => pool.acquire());
    assertEquals(seen.splice(0), ["connect A", "setup A"]);
    const next = caller.run("B", () => pool.acquire());
    caller.run("A", () => held[end]());
    using _lease = await next;
    assertEquals(seen, cases[end]);
  }
});

Deno.test("nor do refills, background checks and closes at a time-out", async () => {
  const { pool, seen } = spy({
    maxConnections: 2,
    minIdle: 1,
    healthCheckIntervalMs: 1,
    maxLifetimeMs: 200,
  });
  await using _ = pool;
  using _lease = await caller.run("A", () => pool.acquire());
  await until(() => seen.some((line) => line.startsWith("close")));
  assertEquals(seen.filter((line) => line.endsWith("A")), [
    "connect A",
    "setup A",
  ]);
});

Deno.test("each error of an acquire names its caller, however busy the pool", async () => {
  const faults = {
    AcquireTimeoutError: { setup: never, acquireTimeoutMs: 1 },
    ConnectError: { setup: () => Promise.reject(new Error("refused")) },
    PendingLimitError: { setup: never, maxPending: 0 },
    PoolClosedError: { setup: never },
    TimeoutError: {
      prepare: never,
      healthCheckTimeoutMs: 1,
      maxConnections: 99,
    },
  };
  for (const [name, options] of Object.entries(faults)) {
    await using r = rig({ maxConnections: 1, ...options });
    const loadInvoices = async () => {
      await r.pool.use(() => {});
    };
    const calls = Array.from(
      { length: 50 },
      () => loadInvoices().catch((error) => error),
    );
    await r.advance(1);
    r.pool.close({ graceMs: 0 });
    for (const error of (await Promise.all(calls)).slice(1)) {
      assertMatch(error.stack, new RegExp(`^${name}: [^]*loadInvoices`));
    }
  }
});

Deno.test("so does one whose caller awaits nothing, and a warm-up's", async () => {
  await using r = rig();
  r.transport.connectError = new Error("refused");
  const loadInvoices = () => r.pool.acquire();
  async function start() {
    await r.pool.warmup();
  }
  const errors = await Promise.all(
    [loadInvoices, start].map((call) => assertRejects(call, Error)),
  );
  assertMatch(errors[0].stack!, /loadInvoices/);
  assertMatch(errors[1].stack!, /async start/);
});

Deno.test("with keyOf, a new connection is made from the latest key", async () => {
  const log: string[] = [];
  await using pools = new PoolMap(
    ({ token }: { host: string; token: string }) => {
      log.push(`transport ${token}`);
      return {
        connect: () => token,
        close: (connection) => log.push(`${token} closes ${connection}`),
      };
    },
    {
      keyOf: ({ host }) => host,
      optionsFor: ({ token }) => ({ setup: () => log.push(`setup ${token}`) }),
    },
  );
  const acquire = (token: string) => pools.acquire({ host: "db", token });
  (await acquire("old")).release();
  const leases = [
    await acquire("new"),
    await acquire("new"),
    await acquire("new"),
  ];
  assertEquals(leases.map((lease) => lease.connection), ["old", "new", "new"]);
  for (const lease of leases) lease.discard();
  await settle();
  assertEquals(log, [
    "transport old",
    "setup old",
    "transport new",
    "setup new",
    "setup new",
    "old closes old",
    "new closes new",
    "new closes new",
  ]);
});
