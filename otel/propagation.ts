// W3C Trace Context.
import { callListener } from "../internal/listener.ts";
import type { HttpRequest } from "../transport/http/transport.ts";
import type { Span } from "./api.ts";

/** Where `@opentelemetry/api` keeps what is registered, and a context its span. */
const API = Symbol.for("opentelemetry.js.api.1");
const SPAN = Symbol.for("OpenTelemetry Context Key SPAN");

interface ContextManager {
  active(): { setValue(key: symbol, value: unknown): unknown };
  with<T>(context: unknown, run: () => T): T;
}

interface Registry {
  trace?: unknown;
  context?: ContextManager;
  propagation?: { fields(): string[] };
}

/** Calls `send` so that the server's span comes under `span`. */
export function propagate<T>(
  span: Span,
  request: HttpRequest,
  usesFetch: boolean,
  send: () => T,
): T {
  let sendInContext: (() => T) | undefined;
  callListener(() => {
    const { traceId, spanId, traceFlags, traceState } = span.spanContext();
    // With no SDK, a span's ids are all zeros.
    if (/^0*$/.test(traceId) || /^0*$/.test(spanId)) return;
    // A hook may have put in headers that other requests share.
    const headers = request.headers = new Headers(request.headers);
    headers.delete("tracestate");
    const manager = usesFetch && contextOfTracedFetch();
    if (manager) {
      headers.delete("traceparent");
      const context = manager.active().setValue(SPAN, span);
      sendInContext = () => manager.with(context, send);
      return;
    }
    const flags = traceFlags.toString(16).padStart(2, "0");
    headers.set("traceparent", `00-${traceId}-${spanId}-${flags}`);
    const state = traceState?.serialize();
    if (state) headers.set("tracestate", state);
  });
  return (sendInContext ?? send)();
}

/**
 * With its built-in exporter on, Deno's `fetch` makes a span and appends a
 * `traceparent` of its own. Joined to ours, that would be invalid.
 */
function contextOfTracedFetch(): ContextManager | undefined {
  const api: Registry | undefined = Reflect.get(globalThis, API);
  // Deno registers a class, where the API's package always registers an object.
  return typeof api?.trace === "function" &&
      api.propagation?.fields().includes("traceparent")
    ? api.context
    : undefined;
}
