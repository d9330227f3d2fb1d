import {
  limit,
  listOf,
  readOptions,
  type Rules,
  STRING,
  SYNC_FUNCTION,
  withMethods,
} from "../internal/check.ts";
import { callListener } from "../internal/listener.ts";
import {
  type PoolProbe,
  probes,
  type Telemetry,
} from "../pool/reporting/telemetry.ts";
import type { ChannelProbe } from "../transport/net/observer.ts";
import type { HttpProbe } from "../transport/http/probe.ts";
import type { Meter, Tracer } from "./api.ts";
import { channelMetrics } from "./channel_metrics.ts";
import { HttpMetrics } from "./http_metrics.ts";
import { httpProbe } from "./http_probe.ts";
import { Labels } from "./labels.ts";
import { poolMetrics } from "./pool_metrics.ts";

/** Options of {@linkcode openTelemetry}. Give a meter, a tracer or both. */
export interface OpenTelemetryOptions {
  /** From `metrics.getMeter` of `@opentelemetry/api`, once an SDK is registered. */
  meter?: { createHistogram(name: string): unknown };
  /** From `trace.getTracer` of `@opentelemetry/api`. */
  tracer?: { startSpan(name: string): unknown };
  /**
   * Gives the route of a request's URL, such as `"/users/{id}"`, for span names
   * and metrics. Without it, no metric holds any of a URL's path.
   */
  urlTemplate?(url: URL): string | undefined;
  /**
   * The HTTP methods to tell apart; others are `_OTHER`. By default, those of
   * RFC 9110, PATCH and QUERY.
   */
  knownMethods?: readonly string[];
  /**
   * How many pool names, servers, templates and error types metrics tell apart,
   * of each. Later ones are `_OTHER`.
   * @default {200}
   */
  maxAttributeValues?: number;
}

const RULES: Rules<OpenTelemetryOptions> = {
  meter: withMethods(
    "a Meter of @opentelemetry/api",
    "createCounter",
    "createHistogram",
    "createObservableUpDownCounter",
    "addBatchObservableCallback",
  ),
  tracer: withMethods("a Tracer of @opentelemetry/api", "startSpan"),
  urlTemplate: SYNC_FUNCTION,
  knownMethods: listOf(STRING),
  maxAttributeValues: limit(1),
};

const METHODS = "GET POST PUT DELETE HEAD OPTIONS PATCH QUERY CONNECT TRACE"
  .split(" ");

/**
 * Makes the value of the `telemetry` option of a `Pool`, a `PoolMap`, a
 * `BalancedPool`, a channel transport or an `HttpClient`. Any number can share it.
 *
 * @throws {TypeError | RangeError} If an option is bad or unknown, or there is
 * neither a meter nor a tracer.
 */
export function openTelemetry(options: OpenTelemetryOptions): Telemetry {
  const action = "create telemetry";
  const {
    urlTemplate,
    knownMethods = METHODS,
    maxAttributeValues = 200,
    ...given
  } = readOptions(action, options, RULES);
  const meter = given.meter as Meter | undefined;
  const tracer = given.tracer as Tracer | undefined;
  if (!meter && !tracer) {
    throw new TypeError(`Cannot ${action}: give a meter, a tracer or both`);
  }

  const labels = new Labels(maxAttributeValues);
  const watchPool = meter && poolMetrics(meter, labels);
  const watchChannel = meter ? channelMetrics(meter, labels) : () => undefined;
  const metrics = meter && new HttpMetrics(meter, labels);
  return toTelemetry<PoolProbe & ChannelProbe & HttpProbe>({
    watchPool: (pool) => watchPool?.(pool),
    watchChannel,
    ...httpProbe({
      tracer,
      metrics,
      labels,
      knownMethods: [...knownMethods],
      templateOf: (url) => urlTemplate && askTemplate(urlTemplate, url),
    }, watchChannel),
    poolTelemetry: toTelemetry<PoolProbe>({
      watchPool(pool) {
        if (!watchPool || !metrics) return undefined;
        const { onEvent, stop } = watchPool(pool);
        const stopOrigin = metrics.watchOrigin(pool);
        return { onEvent, stop: () => [stop(), stopOrigin()] };
      },
    }),
  });
}

function toTelemetry<P>(probe: P): Telemetry {
  const telemetry: Telemetry = { [Symbol.toStringTag]: "Telemetry" };
  probes.set(telemetry, probe);
  return telemetry;
}

function askTemplate(
  urlTemplate: (url: URL) => unknown,
  url: URL,
): string | undefined {
  let template: unknown;
  // A copy, since the request is about to be sent to this one.
  callListener(() => template = urlTemplate(new URL(url)));
  return typeof template === "string" ? template : undefined;
}
