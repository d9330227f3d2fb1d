import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { getEventListeners } from "node:events";
import {
  AcquireTimeoutError,
  HttpTimeoutError,
  LeaseError,
  PoolClosedError,
} from "../../../../mod.ts";
import { advance, settle } from "../../../support/time.ts";
import { failure, LARGE, ok, type Suite } from "./rig.ts";

export function waitTests({ test, rig, serve }: Suite): void {
  test("the server sees no more requests at once than the cap, and each gets its own answer", async () => {
    let [live, peak] = [0, 0];
    await using r = await rig({ maxConnections: 4 }, async (visit) => {
      peak = Math.max(peak, ++live);
      if (r.server.visits.length < 4) await r.server.visit(3);
      await settle();
      live--;
      visit.reply(200, visit.path);
    });
    const paths = Array.from({ length: 200 }, (_, i) => `/${i}`);
    const { signal } = new AbortController();
    assertEquals(
      await Promise.all(
        paths.map(async (path) => (await r.fetch(path, { signal })).text()),
      ),
      paths,
    );
    assertEquals([
      peak,
      r.http.stats().acquired,
      getEventListeners(signal, "abort"),
    ], [4, 200, []]);
  });

  test("each origin has a pool, under the options of a PoolMap", async () => {
    await using other = await serve(ok);
    await using r = await rig({
      maxTotalConnections: 2,
      optionsFor: () => ({ acquireTimeoutMs: 0 }),
    });
    const held = r.fetch("/");
    await assertRejects(() => r.fetch("/"), AcquireTimeoutError, r.server.url);
    assertEquals((await r.fetch(other.url)).status, 200);
    (await r.server.visit()).reply(200);
    await held;
  });

  test("each time-out names its phase, and a request can set its own", async () => {
    await using r = await rig({ responseTimeoutMs: 500 });
    using time = new FakeTime();
    const slow = failure(
      r.fetch("/?token=hunter2", { responseTimeoutMs: 200 }),
    );
    const queued = failure(r.fetch("/", { acquireTimeoutMs: 100 }));
    const next = failure(r.fetch("/"));
    const visit = await r.server.visit();
    await advance(time, 200);
    assertInstanceOf(await queued, AcquireTimeoutError);
    const error = await slow;
    assertInstanceOf(error, HttpTimeoutError);
    assertEquals(
      [error.name, error.code, error.phase, error.message],
      [
        "HttpTimeoutError",
        "ERR_HTTP_TIMEOUT",
        "response",
        `Cannot finish GET ${r.server.url}: no response came for 200 ms (responseTimeoutMs)`,
      ],
    );
    await Promise.all([visit.closed, r.server.visit(1)]);
    await advance(time, 499);
    assertEquals(r.http.stats().leased, 1);
    await advance(time, 1);
    assertInstanceOf(await next, HttpTimeoutError);
  });

  test("time-outs hold for a client's later requests too", async () => {
    await using r = await rig({}, (visit, i) => i === 0 && ok(visit, i));
    using time = new FakeTime();
    await r.fetch("/", { responseTimeoutMs: 50 });
    const slow = failure(r.fetch("/", { responseTimeoutMs: 100 }));
    await r.server.visit(1);
    await advance(time, 99);
    assertEquals(r.http.stats().leased, 1);
    await advance(time, 1);
    assertInstanceOf(await slow, HttpTimeoutError);
  });

  test("an abort ends a request at any stage, with no retry", async () => {
    await using r = await rig();
    const controller = new AbortController();
    const { signal } = controller;
    const calls = [
      r.fetch("/", { signal }),
      r.fetch(new Request(r.server.url, { signal })),
    ].map(failure);
    const visit = await r.server.visit();
    controller.abort();
    calls.push(failure(r.fetch("/", { signal })));
    for (const error of await Promise.all(calls)) {
      assertStrictEquals(error, signal.reason);
    }
    await visit.closed;
    assertEquals(r.server.visits.length, 1);
  });

  test("an abort in any microtask costs no slot", async () => {
    await using r = await rig({}, ok);
    for (let ticks = 0; ticks < 20; ticks++) {
      const controller = new AbortController();
      const call = failure(r.fetch("/", { signal: controller.signal }));
      for (let i = 0; i < ticks; i++) await null;
      controller.abort(ticks);
      assertStrictEquals(await call, ticks);
    }
    assert((await r.fetch("/")).ok);
  });

  test("maxLeaseMs ends a request", async () => {
    await using r = await rig({ maxLeaseMs: 100 });
    using time = new FakeTime();
    const call = failure(r.fetch("/"));
    const visit = await r.server.visit();
    await advance(time, 100);
    assertInstanceOf(await call, LeaseError);
    await visit.closed;
  });

  test("close lets requests finish within the grace, and then ends them", async () => {
    await using r = await rig(
      { maxConnections: 3 },
      (visit) => visit.path === "/large" && visit.reply(200, LARGE),
    );
    using time = new FakeTime();
    const unread = await r.fetch("/large");
    const quick = r.fetch("/");
    await r.server.visit(1);
    const slow = failure(r.fetch("/"));
    await r.server.visit(2);
    const closing = r.http[Symbol.asyncDispose]();
    await assertRejects(() => r.fetch("/"), PoolClosedError);
    r.server.visits[1].reply(200, "in time");
    assertEquals(await (await quick).text(), "in time");
    await advance(time, 5000);
    await closing;
    assertInstanceOf(await slow, PoolClosedError);
    await assertRejects(() => unread.text(), PoolClosedError);
  });
}
