import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { getEventListeners } from "node:events";
import { HttpTimeoutError } from "../../../../mod.ts";
import { advance, settle } from "../../../support/time.ts";
import { failure, LARGE, ok, type Suite } from "./rig.ts";

function assertLate(error: unknown): void {
  assertInstanceOf(error, HttpTimeoutError);
  assertEquals(error.phase, "call");
  assert(error.message.endsWith("(timeoutMs)"), error.message);
}

export function deadlineTests({ test, rig }: Suite): void {
  test("timeoutMs spans redirects, retries and the wait for a slot", async () => {
    await using r = await rig({
      timeoutMs: 1000,
      retry: { statuses: [503], backoffMs: 0 },
    });
    using time = new FakeTime();
    const call = failure(r.fetch("/"));
    const first = await r.server.visit();
    await advance(time, 400);
    first.reply(302, "", { location: "/next" });
    const second = await r.server.visit(1);
    await advance(time, 400);
    second.reply(503);
    while (r.server.visits.length < 3) await advance(time, 0).then(settle);
    const queued = failure(r.fetch("/", { timeoutMs: 100 }));
    await advance(time, 199);
    assertLate(await queued);
    assertEquals(r.http.stats().leased, 1);
    await advance(time, 1);
    assertLate(await call);
  });

  test("timeoutMs covers a body until it has arrived, and a request can lift it", async () => {
    await using r = await rig(
      { timeoutMs: 100, maxConnections: 3 },
      (visit) =>
        visit.path === "/whole" ? ok(visit, 0) : visit.response.write("a"),
    );
    using time = new FakeTime();
    const whole = await r.fetch("/whole");
    const cut = await r.fetch("/");
    const lifted = await r.fetch("/", { timeoutMs: Infinity });
    await advance(time, 100);
    assertLate(await failure(cut.text()));
    r.server.visits[2].response.end("b");
    assertEquals([await whole.text(), await lifted.text()], ["ok", "ab"]);
  });

  test("a retry that timeoutMs has no room for is not waited for", async () => {
    await using r = await rig(
      { timeoutMs: 20_000, retry: { statuses: [429] } },
      (visit) => visit.reply(429, "", { "retry-after": "25" }),
    );
    const response = await r.fetch("/");
    await response.text();
    assertEquals([response.status, r.server.visits.length], [
      429,
      1,
    ]);
  });

  test("beside timeoutMs a signal still aborts, and keeps no listener", async () => {
    await using r = await rig(
      { timeoutMs: 60_000 },
      (visit, i) => i === 0 && visit.reply(200, LARGE),
    );
    const controller = new AbortController();
    const { signal } = controller;
    await (await r.fetch("/", { signal })).text();
    assertEquals(getEventListeners(signal, "abort"), []);
    const call = failure(r.fetch("/", { signal }));
    await r.server.visit(1);
    controller.abort();
    assertStrictEquals(await call, signal.reason);
    await assertRejects(
      () => r.fetch("/", { timeoutMs: 0 }),
      RangeError,
      "timeoutMs",
    );
  });
}
