import {
  context,
  createTraceState,
  ROOT_CONTEXT,
  SpanKind,
  trace,
} from "@opentelemetry/api";
import type { ReadableSpan } from "@opentelemetry/sdk-trace-base";
import { assert, assertEquals, assertRejects } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { http1 } from "../../transport/deno/mod.ts";
import { createAuthority } from "../support/certificates.ts";
import { until } from "../support/time.ts";
import { downOrigin } from "../transport/http/suite/outages.ts";
import { ok } from "../transport/http/suite/rig.ts";
import { onBothTransports, outcome, startClient, steps } from "./rig.ts";

function traceparent(span: ReadableSpan): string {
  const { traceId, spanId } = span.spanContext();
  return `00-${traceId}-${spanId}-01`;
}

onBothTransports(
  "a span has the conventions' name, kind and attributes",
  async (start, hasSockets) => {
    await using r = await start({}, ok);
    await r.text("/a/b");
    const [span, ...others] = r.spans();
    assertEquals([span.name, span.kind, others], ["GET", SpanKind.CLIENT, []]);
    const {
      "leasepool.wait.duration": wait,
      "leasepool.connect.duration": connect,
      ...attributes
    } = span.attributes;
    assertEquals(attributes, {
      ...r.peer,
      "http.request.method": "GET",
      "url.full": `${r.server.url}/a/b`,
      "http.response.status_code": 200,
      ...hasSockets && {
        "network.peer.address": "127.0.0.1",
        "network.peer.port": r.port,
        "network.protocol.version": "1.1",
      },
    });
    assert(Number(wait) > 0);
    assertEquals(typeof connect, hasSockets ? "number" : "undefined");
  },
);

onBothTransports(
  "each retry and redirect is a span, and the hooks still run",
  async (start) => {
    const calls: string[] = [];
    await using r = await start({
      retry: { attempts: 3, backoffMs: 0, statuses: [503] },
      ...Object.fromEntries(
        ["onRequest", "onResponse", "onRetry", "onRedirect", "onComplete"]
          .map((name) => [name, () => calls.push(name.slice(2))]),
      ),
    }, (visit, index) => {
      if (index === 0) visit.hangUp();
      else visit.reply([503, 302, 200][index - 1], "body", { location: "/to" });
    });
    await r.tracer.startActiveSpan("caller", async (caller) => {
      await r.text("/from");
      caller.end();
    });
    const spans = r.spans().slice(0, -1);
    assertEquals(
      spans.map((span) => [
        span.attributes["http.request.resend_count"],
        String(span.attributes["url.full"]).slice(r.server.url.length),
        ...outcome(span).slice(0, 2),
      ]),
      [
        [undefined, "/from", "error", undefined],
        [1, "/from", "error", 503],
        [2, "/from", "unset", 302],
        [3, "/to", "unset", 200],
      ],
    );
    assertEquals(
      r.server.visits.map(({ headers }) => headers.traceparent),
      spans.map(traceparent),
    );
    const { spanId } = r.spans()[4].spanContext();
    assert(spans.every((span) => span.parentSpanContext?.spanId === spanId));
    assertEquals(
      calls.join(" "),
      "Request Retry Response Retry Response Redirect Response Complete",
    );
  },
);

onBothTransports(
  "a slot that passes between callers leaves each under its own span",
  async (start) => {
    // One object for all, as a careless hook would have it.
    const headers = new Headers();
    await using r = await start({
      onRequest: (request) => request.headers = headers,
    }, ok);
    const names = ["a", "b", "c"];
    await Promise.all([
      ...names.map((name) =>
        r.tracer.startActiveSpan(name, async (caller) => {
          await r.text(`/${name}`);
          caller.end();
        })
      ),
      r.text("/orphan"),
    ]);
    const parents = r.server.visits.map(({ path, headers }) => {
      const span = r.spans().find((s) =>
        traceparent(s) === headers.traceparent
      )!;
      assertEquals(span.attributes["url.full"], r.server.url + path);
      return r.spans().find((each) =>
        each.spanContext().spanId === span.parentSpanContext?.spanId
      )?.name;
    });
    assertEquals(parents, [...names, undefined]);
    assertEquals([...headers], []);
  },
);

onBothTransports(
  "tracestate and the sampling flag reach the server",
  async (start) => {
    await using r = await start({}, ok);
    const traceId = "ab".repeat(16);
    const remote = trace.setSpanContext(ROOT_CONTEXT, {
      traceId,
      spanId: "cd".repeat(8),
      traceFlags: 0,
      traceState: createTraceState("a=1,b=2"),
    });
    const headers = { traceparent: "stale", tracestate: "stale=1" };
    await context.with(remote, () => r.text("/", { headers }));
    await r.text("/", { headers });
    const [first, second] = r.server.visits.map(({ headers }) => headers);
    assertEquals(
      String(first.traceparent).replace(/-\w{16}-/, "-id-"),
      `00-${traceId}-id-00`,
    );
    assertEquals([first.tracestate, second.tracestate], ["a=1,b=2", undefined]);
    assertEquals(r.spans().map(traceparent), [second.traceparent]);
  },
);

onBothTransports(
  "with a no-op tracer or none, only the caller's own traceparent is sent",
  async (start) => {
    for (const tracer of [trace.getTracer("no-op"), undefined]) {
      await using r = await start({ otel: { tracer } }, ok);
      await r.text("/");
      await r.text("/", { headers: { traceparent: "own" } });
      assertEquals(
        r.server.visits.map(({ headers }) => headers.traceparent),
        [undefined, "own"],
      );
    }
  },
);

Deno.test("resolve, connect and handshake show on the attempt that waited for them", async () => {
  const ca = await createAuthority();
  await using server = Deno.serve({
    hostname: "127.0.0.1",
    port: 0,
    onListen() {},
    ...await ca.server(["api.test"]),
  }, () => new Response("ok"));
  await using r = await startClient({
    baseUrl: `https://api.test:${server.addr.port}`,
    otel: { meter: undefined },
    transport: http1({
      tls: { caCerts: [ca.cert] },
      resolve: () => Promise.resolve(["127.0.0.1"]),
    }),
  });
  await Promise.all([r.text("/"), r.text("/")]);
  const [first, reused] = r.spans();
  assertEquals(steps(first), ["resolve", "connect", "handshake", "wait"]);
  for (const { name, attributes } of first.events) {
    const key = `${name}.duration`;
    assertEquals(attributes, { [key]: Number(first.attributes[key]) });
  }
  assertEquals(steps(reused), ["wait"]);
  assertEquals(reused.attributes["network.peer.address"], "127.0.0.1");
});

Deno.test("an attempt whose handshake fails shows the connect before it", async () => {
  await using server = Deno.serve({
    hostname: "127.0.0.1",
    port: 0,
    onListen() {},
    ...await (await createAuthority()).server(),
  }, () => new Response("ok"));
  await using r = await startClient({
    baseUrl: `https://127.0.0.1:${server.addr.port}`,
    transport: http1(),
    retry: false,
  });
  await assertRejects(() => r.text("/"), TypeError);
  assertEquals(r.spans().map(steps), [["connect", "wait"]]);
});

Deno.test("a warmed socket shows no connect, however soon it is used", async () => {
  await using r = await startClient({ transport: http1() }, ok);
  using _time = new FakeTime();
  await r.http.warmup();
  await r.text("/");
  assertEquals(r.spans().map(steps), [["wait"]]);
});

Deno.test("a retry that opens a new socket in an old slot shows its connect", async () => {
  await using r = await startClient({
    transport: http1(),
    maxConnections: 2,
    retry: { backoffMs: 0 },
  }, (visit, index) => index === 2 ? visit.hangUp() : ok(visit, index));
  await Promise.all([r.text("/"), r.text("/")]);
  await r.text("/");
  assertEquals(r.spans().slice(2).map(steps), [["wait"], ["wait", "connect"]]);
});

onBothTransports(
  "requests that wait out an outage keep their own parents",
  async (start) => {
    using origin = await downOrigin();
    let failures = 0;
    await using r = await start({ retryConnect: () => ++failures > 0 });
    const calls = ["a", "b", "c"].map((name) =>
      r.tracer.startActiveSpan(name, async (caller) => {
        await r.text(`${origin.url}/${name}`);
        caller.end();
      })
    );
    await until(() => failures >= 4);
    await origin.start();
    await Promise.all(calls);
    const attempts = r.spans().filter(({ kind }) => kind === SpanKind.CLIENT);
    for (const { attributes, parentSpanContext } of attempts) {
      const parent = r.spans().find((each) =>
        each.spanContext().spanId === parentSpanContext?.spanId
      );
      assertEquals(attributes["url.full"], `${origin.url}/${parent?.name}`);
    }
    assertEquals(attempts.filter((span) => outcome(span)[1]).length, 3);
  },
);
