import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertStrictEquals,
} from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { AsyncLocalStorage } from "node:async_hooks";
import {
  AcquireTimeoutError,
  ConnectError,
  fetchTransport,
  HttpClient,
  HttpTimeoutError,
  LeaseError,
} from "../../../mod.ts";
import { http1 } from "../../../transport/deno/mod.ts";
import type { HttpHandler } from "../../support/http_server.ts";
import { advance, until } from "../../support/time.ts";
import { downOrigin } from "../http/suite/outages.ts";
import { failure, makeRig, ok } from "../http/suite/rig.ts";
import { assertNamesCaller, stepWallClock } from "./rig.ts";

const HOUR = 3_600_000;
const caller = new AsyncLocalStorage<string>();

const byPath: HttpHandler = (visit, i) => {
  if (visit.path === "/ok") ok(visit, i);
  if (visit.path === "/busy") visit.reply(503);
  if (visit.path === "/hang-up") visit.hangUp();
  if (visit.path === "/stream") visit.response.write("a");
  if (visit.path === "/short") {
    visit.response.writeHead(200, { "content-length": 9 }).write("a");
  }
};

for (const [name, create] of Object.entries({ fetchTransport, http1 })) {
  Deno.test(`${name}: time-outs name their caller`, async () => {
    await using r = await makeRig(create(), { bodyTimeoutMs: 20 }, byPath);
    for (
      const call of [
        () => r.fetch("/", { responseTimeoutMs: 20 }),
        () => r.fetch("/short"),
        async () => await (await r.fetch("/stream")).text(),
      ]
    ) await assertNamesCaller(HttpTimeoutError, call);

    await using brief = await makeRig(create(), { maxLeaseMs: 20 });
    await assertNamesCaller(LeaseError, () => brief.fetch("/"));

    using origin = await downOrigin();
    await using patient = await makeRig(create(), { retryConnect: true });
    await assertNamesCaller(
      AcquireTimeoutError,
      () => patient.fetch(origin.url, { acquireTimeoutMs: 50 }),
    );
  });

  Deno.test(`${name}: an abort's reason keeps its stack, though its class is ours`, async () => {
    await using r = await makeRig(create(), {}, byPath);
    const reason = await failure(r.fetch("/", { responseTimeoutMs: 1 }));
    const { stack } = reason as Error;
    const controller = new AbortController();
    const call = failure(r.fetch("/last", { signal: controller.signal }));
    await until(() => r.server.visits.at(-1)?.path === "/last");
    controller.abort(reason);
    assertStrictEquals(await call, reason);
    assertEquals((reason as Error).stack, stack);
  });

  Deno.test(`${name}: hooks run in their own caller's context`, async () => {
    const seen = new Set<string>();
    const note = (hook: string, { url }: { url: URL }) =>
      seen.add(`${hook} ${url.hash.slice(1)} ${caller.getStore()}`);
    await using r = await makeRig(create(), {
      retry: { statuses: [503], backoffMs: 1 },
      onRequest: (request) => note("request", request),
      onResponse: (_, request) => note("response", request),
      onRetry: (request) => note("retry", request),
      onComplete: (_, request) => note("complete", request),
      onError: (_, request) => note("error", request),
    }, byPath);
    const controller = new AbortController();
    const { signal } = controller;
    await caller.run("A", () => r.fetch("/stream#A", { signal }));
    const queued = caller.run("B", () => r.fetch("/busy#B"));
    caller.run("C", () => controller.abort());
    await queued;
    const response = await caller.run("D", () => r.fetch("/stream#D"));
    await caller.run("C", () => response.body!.cancel());
    assertEquals([...seen].sort(), [
      "complete B B",
      "complete D D",
      "error A A",
      "request A A",
      "request B B",
      "request D D",
      "response A A",
      "response B B",
      "response D D",
      "retry B B",
    ]);
  });

  Deno.test(`${name}: a time-out fires after fake timers come, and after they go`, async () => {
    await using r = await makeRig(create(), {}, byPath);
    // Each leaves a timer set, for sooner than the next request needs it.
    await r.fetch("/ok", { responseTimeoutMs: 10_000 });
    {
      using time = new FakeTime();
      const call = failure(r.fetch("/", { responseTimeoutMs: HOUR }));
      await r.server.visit(1);
      await advance(time, HOUR);
      assertInstanceOf(await call, HttpTimeoutError);
      await r.fetch("/ok", { responseTimeoutMs: 1 });
    }
    const error = await failure(r.fetch("/", { responseTimeoutMs: 20 }));
    assertInstanceOf(error, HttpTimeoutError);
  });

  Deno.test(`${name}: a step of the wall clock fires no time-out`, async () => {
    await using r = await makeRig(create(), { maxConnections: 2 }, byPath);
    {
      // Its timer is used again, and rings early for the next request.
      using _ = new FakeTime();
      await r.fetch("/ok", { responseTimeoutMs: 100 });
    }
    const call = r.fetch("/");
    using _ = stepWallClock(HOUR);
    const visit = await r.server.visit(1);
    using _again = stepWallClock(HOUR);
    await failure(r.fetch("/", { responseTimeoutMs: 150 }));
    visit.reply(200);
    assert((await call).ok);
  });
}

Deno.test("http1: network errors name their caller", async () => {
  await using r = await makeRig(http1(), {}, byPath);
  using origin = await downOrigin();
  await assertNamesCaller(TypeError, () => r.fetch("/hang-up"));
  await assertNamesCaller(TypeError, () => r.fetch(origin.url));
  await assertNamesCaller(TypeError, async () => {
    const response = await r.fetch("/stream");
    r.server.visits.at(-1)!.hangUp();
    await response.text();
  });
});

Deno.test("http1: socket events never run in the context of an earlier caller", async () => {
  const seen = new Set<string>();
  const transport = http1({
    onEvent: ({ type }) => seen.add(`${type} ${caller.getStore()}`),
  });
  await using r = await makeRig(transport, {}, ok);
  await caller.run("A", () => r.fetch("/"));
  seen.clear();
  await caller.run("B", () => r.fetch("/"));
  assertEquals([...seen].sort(), ["read undefined", "write B"]);
});

Deno.test("http1: a server's Keep-Alive time runs on through a suspend", async () => {
  await using r = await makeRig(
    http1(),
    { idleTimeoutMs: Infinity },
    (visit) => visit.reply(200, "", { "keep-alive": "timeout=600" }),
  );
  await r.fetch("/");
  await r.fetch("/");
  assertEquals(r.http.stats().created, 1);
  using _ = stepWallClock(HOUR);
  await r.fetch("/");
  assertEquals(r.http.stats().created, 2);
});

Deno.test("http1: in an outage, calls and their retries share connects, and the first call after it works", async () => {
  using origin = await downOrigin();
  await using http = new HttpClient({ transport: http1(), maxConnections: 4 });
  const errors = await Promise.all(
    Array.from({ length: 200 }, () => failure(http.fetch(origin.url))),
  );
  for (const error of errors) {
    assertInstanceOf(error, TypeError);
    assertInstanceOf(error.cause, ConnectError);
  }
  assertEquals(new Set(errors.map((e) => (e as Error).cause)).size, 200);
  const { connectErrors } = http.stats();
  assert(connectErrors < 20, `${connectErrors} connects for 400 attempts`);
  await origin.start();
  const response = await http.fetch(origin.url, { retry: false });
  assertEquals(await response.text(), "ok");
});
