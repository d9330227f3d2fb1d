import { assertEquals } from "@std/assert";
import { fileURLToPath } from "node:url";
import { startHttpServer } from "../support/http_server.ts";
import { until } from "../support/time.ts";
import { ok } from "../transport/http/suite/rig.ts";

interface OtlpSpan {
  name: string;
  traceId: string;
  spanId: string;
  parentSpanId: string;
  events: { name: string }[];
}

interface OtlpMetric {
  name: string;
  sum?: { dataPoints: { asDouble: number }[] };
  histogram?: { dataPoints: { count: number; explicitBounds: number[] }[] };
}

interface Scope {
  spans?: OtlpSpan[];
  metrics?: OtlpMetric[];
}

Deno.test("Deno's built-in exporter gets the spans and the metrics", async () => {
  await using collector = await startHttpServer((v) => v.reply(200, "{}"));
  await using server = await startHttpServer(ok);
  const program = fileURLToPath(new URL("deno_program.ts", import.meta.url));
  const hasModules = import.meta.resolve("@opentelemetry/api")
    .includes("/node_modules/");
  const child = new Deno.Command(Deno.execPath(), {
    args: [
      "run",
      "--allow-net=127.0.0.1",
      "--allow-env",
      ...hasModules ? ["--node-modules-dir=manual"] : [],
      program,
      server.url,
    ],
    // No setting of the machine's may send the export elsewhere.
    clearEnv: true,
    env: {
      ...Object.fromEntries(
        Object.entries(Deno.env.toObject())
          .filter(([name]) => !/^OTEL_|_proxy$/i.test(name)),
      ),
      OTEL_DENO: "true",
      OTEL_EXPORTER_OTLP_PROTOCOL: "http/json",
      OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
      OTEL_METRIC_EXPORT_INTERVAL: "50",
    },
    stdin: "piped",
    stderr: "piped",
  }).spawn();
  const scopes = (): Scope[] =>
    collector.visits.flatMap(({ body }) => {
      const { resourceSpans, resourceMetrics } = JSON.parse(body);
      return resourceSpans?.[0].scopeSpans ??
        resourceMetrics?.[0].scopeMetrics ?? [];
    });
  const metric = (name: string) =>
    scopes().flatMap(({ metrics = [] }) => metrics)
      .findLast((each) => each.name === name);
  try {
    await until(() =>
      metric("db.client.connection.max")?.sum?.dataPoints
        .map(({ asDouble }) => asDouble).join() === "16,16"
    );
  } finally {
    await child.stdin.close();
    const { code, stderr } = await child.output();
    assertEquals(code, 0, new TextDecoder().decode(stderr));
  }

  const spans = scopes().flatMap(({ spans = [] }) => spans);
  const attempts = [0, 1].map((index) => {
    const caller = spans.find(({ name }) => name === `caller ${index}`)!;
    return spans.find(({ parentSpanId }) => parentSpanId === caller.spanId)!;
  });
  assertEquals(
    attempts.map(({ name, events }) => [name, ...events.map((e) => e.name)]),
    [["GET", "leasepool.connect", "leasepool.wait"], ["GET", "leasepool.wait"]],
  );
  const header = (span: OtlpSpan) => `00-${span.traceId}-${span.spanId}-01`;
  const [direct, fetched] = server.visits.map((v) => v.headers.traceparent);
  assertEquals(direct, header(attempts[0]));
  // Deno's fetch adds a span and a header of its own, and two headers are invalid.
  const runtimes = spans.find(({ parentSpanId }) =>
    parentSpanId === attempts[1].spanId
  )!;
  assertEquals(fetched, header(runtimes));

  // Only `http1` has a version, so each transport has its own series.
  const { dataPoints } = metric("http.client.request.duration")!.histogram!;
  assertEquals(
    dataPoints.map((point) => [Number(point.count), point.explicitBounds[0]]),
    [[1, 0.005], [1, 0.005]],
  );
});
