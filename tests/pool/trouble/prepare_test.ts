import {
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { AsyncLocalStorage } from "node:async_hooks";
import { AcquireTimeoutError, PoolClosedError } from "../../../mod.ts";
import { mapRig, never, rig, track } from "../../support/pool_rig.ts";
import { settle } from "../../support/time.ts";

Deno.test("prepare runs before each lease, in its caller's context", async () => {
  const tenant = new AsyncLocalStorage<string>();
  let role: string | undefined;
  await using r = mapRig({
    maxConnections: 1,
    async prepare() {
      await undefined;
      role = tenant.getStore();
    },
  });
  const calls = ["a", "b", "c"].map((name) =>
    tenant.run(name, () => r.pool.use("db", () => role))
  );
  assertEquals(await Promise.all(calls), ["a", "b", "c"]);
  assertEquals(r.pool.get("db").tryAcquire(), undefined);
});

Deno.test("a failed prepare discards, and rejects that caller alone", async () => {
  const error = new Error("no such role");
  await using r = rig({
    maxConnections: 1,
    prepare({ id }) {
      if (id === 1) throw error;
    },
  });
  const [first, second] = [r.pool.acquire(), r.pool.acquire()];
  assertStrictEquals(await assertRejects(() => first), error);
  assertEquals([(await second).connection.id, r.transport.closedIds], [2, [1]]);
});

Deno.test("a prepare that hangs ends at its limit, the deadline, an abort or a close", async () => {
  const signals: AbortSignal[] = [];
  await using r = rig({
    healthCheckTimeoutMs: 100,
    prepare: (_, { signal }) => (signals.push(signal), never()),
  });
  const controller = new AbortController();
  const [limited, late, aborted] = [{}, { timeoutMs: 50 }, {
    signal: controller.signal,
  }]
    .map((options) => track(r.pool.acquire(options)));
  await r.advance(50);
  assertInstanceOf(late.error, AcquireTimeoutError);
  controller.abort("enough");
  await r.advance(50);
  assertStrictEquals(aborted.error, "enough");
  assertEquals(limited.error.message, "prepare timed out after 100 ms");
  assertEquals(r.counts(), {});
  const last = track(r.pool.acquire());
  await settle();
  await r.pool.close({ graceMs: 0 });
  await settle();
  assertInstanceOf(last.error, PoolClosedError);
  assertEquals(signals.map(({ aborted }) => aborted), [true, true, true, true]);
});

Deno.test("a connection that prepare leaves dead or unfit reaches nobody", async () => {
  await using r = rig({
    prepare(connection) {
      if (connection.id === 1) connection.context.evict();
      else connection.isReusable = false;
    },
  });
  await assertRejects(() => r.pool.acquire(), Error, "died in prepare");
  await assertRejects(() => r.pool.acquire(), Error, "unfit");
  assertEquals(r.transport.closedIds, [1, 2]);
});
