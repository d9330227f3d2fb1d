import { HttpClient } from "../../../mod.ts";
import { openTelemetry } from "../../../otel/mod.ts";
import { http1 } from "../../../transport/cloudflare/mod.ts";
import { MeterProvider, MetricReader } from "@opentelemetry/sdk-metrics";
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from "@opentelemetry/sdk-trace-base";
import { serve } from "./actions.ts";

class Reader extends MetricReader {
  protected override onShutdown = () => Promise.resolve();
  protected override onForceFlush = () => Promise.resolve();
}

const reader = new Reader();
const exporter = new InMemorySpanExporter();
const telemetry = openTelemetry({
  meter: new MeterProvider({ readers: [reader] }).getMeter("worker"),
  tracer: new BasicTracerProvider({
    spanProcessors: [new SimpleSpanProcessor(exporter)],
  }).getTracer("worker"),
});
const clients = {
  fetch: new HttpClient({ maxConnections: 1, telemetry }),
  http1: new HttpClient({ maxConnections: 1, telemetry, transport: http1() }),
};

export const actions = {
  get: async (name: keyof typeof clients, url: string) =>
    await (await clients[name].fetch(url)).text(),

  spans: () =>
    exporter.getFinishedSpans().map((span) => ({
      id: span.spanContext().spanId,
      status: span.attributes["http.response.status_code"],
      hasConnect: "leasepool.connect.duration" in span.attributes,
    })),

  /** Of each series, its value or a histogram's count. */
  async metric(name: string) {
    const { resourceMetrics } = await reader.collect();
    return resourceMetrics.scopeMetrics[0].metrics
      .find(({ descriptor }) => descriptor.name === name)!.dataPoints
      .map(({ value }) => typeof value === "number" ? value : value.count);
  },
};

export default serve(actions);
