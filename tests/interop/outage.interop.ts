// The bounds are loose, for a busy machine. The suite `outage` has the figures.
import { assert, assertEquals } from "@std/assert";
import { startPostgres } from "../support/postgres.ts";
import {
  connectionLimit,
  overload,
  type Run,
  SERVER_LIMIT,
  serverDown,
  silentNetwork,
} from "./outage/faults.ts";
import {
  connectsPerSecond,
  count,
  endedBetween,
  recoveryMs,
} from "./outage/figures.ts";
import { CAP, leasepool } from "./outage/subject.ts";

const TIMING = { beforeMs: 200, faultMs: 1500, afterMs: 0 };

/** A connect for each caller would be 100 a second. */
function assertBacksOff(run: Run): void {
  const rate = connectsPerSecond(run);
  assert(rate < 50, `${rate} connects a second`);
}

function assertRecovers(run: Run): void {
  const ms = recoveryMs(run);
  assert(ms < 8000, `service came back after ${ms} ms`);
}

Deno.test("a pool keeps serving when PostgreSQL is in trouble", async (t) => {
  await using server = await startPostgres();

  await t.step("a connection limit below the cap fails nobody", async () => {
    const run = await connectionLimit(server, leasepool(), 1500);
    assert(run.connects.length > SERVER_LIMIT, "the limit was never met");
    assertEquals(count(run.calls, "served"), run.calls.length);
    assertBacksOff(run);
  });

  await t.step("a server that is down gives errors, then service", async () => {
    const run = await serverDown(server, leasepool(), TIMING);
    assert(count(endedBetween(run, run.fromMs, run.toMs), "refused") > 0);
    assertBacksOff(run);
    assertRecovers(run);
  });

  await t.step("with retryConnect, callers wait for its return", async () => {
    const pool = leasepool({ retryConnect: true });
    const run = await serverDown(server, pool, TIMING);
    assertEquals(count(run.calls, "refused", "late"), 0);
    // No pool can save a query that the server cuts off.
    assert(count(run.calls, "broken") <= CAP);
    assertBacksOff(run);
    assertRecovers(run);
  });

  await t.step("connects that hang do not outlast a silence", async () => {
    const pool = leasepool({ connectTimeoutMs: 60_000 });
    const run = await silentNetwork(server, pool, TIMING);
    assert(count(run.calls, "broken") > 0, "no query was lost");
    assertBacksOff(run);
    assertRecovers(run);
  });

  await t.step("an adaptive queue serves those who can finish", async () => {
    const pool = leasepool({ queueOrder: "adaptive" });
    const run = await overload(server, pool, 2000);
    // By then a first-come queue is so long that nearly all it serves are late.
    const calls = endedBetween(run, 1000, run.toMs);
    const [served, late] = [count(calls, "served"), count(calls, "late")];
    assert(count(run.calls, "refused") > 0, "the pool was not overloaded");
    assert(served > late, `${served} in time, ${late} late`);
  });
});
