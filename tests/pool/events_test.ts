import { assertEquals, assertInstanceOf } from "@std/assert";
import * as leasepool from "../../mod.ts";
import { rig } from "../support/pool_rig.ts";
import { settle } from "../support/time.ts";

Deno.test("events and stats tell the life of a connection", async () => {
  await using r = rig({ name: "db" });
  r.transport.holdConnects = r.transport.holdCloses = true;
  const acquiring = r.pool.acquire();
  await r.advance(7);
  r.transport.heldConnects[0].succeed();
  const lease = await acquiring;
  await r.advance(5);
  lease.discard("bad reply");
  const error = new Error("close failed");
  r.transport.heldCloses[0].fail(error);
  await settle();
  const base = { pool: "db", connectionId: 1 };
  assertEquals(r.events.all, [
    { ...base, type: "create", connectMs: 7 },
    { ...base, type: "acquire", waitMs: 7 },
    { ...base, type: "release", heldMs: 5, outcome: "discarded" },
    { ...base, type: "close", reason: "discarded", cause: "bad reply" },
    { ...base, type: "error", source: "close", error },
  ]);
  assertEquals(r.pool.stats(), {
    total: 0,
    idle: 0,
    leased: 0,
    leases: 0,
    connecting: 0,
    closing: 0,
    pending: 0,
    created: 1,
    closed: 1,
    acquired: 1,
    timeouts: 0,
    connectErrors: 0,
  });
});

Deno.test("each error has a stable name and code", () => {
  const codes = {
    PoolError: "ERR_POOL",
    AcquireTimeoutError: "ERR_ACQUIRE_TIMEOUT",
    PendingLimitError: "ERR_PENDING_LIMIT",
    PoolClosedError: "ERR_POOL_CLOSED",
    ConnectError: "ERR_CONNECT",
    LeaseError: "ERR_LEASE_ENDED",
  };
  for (const [name, code] of Object.entries(codes)) {
    const error = new leasepool[name as keyof typeof codes]("message");
    assertInstanceOf(error, leasepool.PoolError);
    assertEquals([error.name, error.code], [name, code]);
  }
});
