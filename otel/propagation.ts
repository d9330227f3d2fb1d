import { callListener } from "../internal/listener.ts";
import type { HttpRequest } from "../transport/http/transport.ts";
import type { Span } from "./api.ts";

/** Where `@opentelemetry/api` keeps what is registered, and a context its span. */
const API = Symbol.for("opentelemetry.js.api.1");
const SPAN = Symbol.for("OpenTelemetry Context Key SPAN");

export interface Context {
  getValue(key: symbol): unknown;
  setValue(key: symbol, value: unknown): Context;
  deleteValue(key: symbol): Context;
}

interface Propagator {
  fields(): string[];
  inject(context: Context, headers: Headers, setter: typeof SETTER): void;
}

interface Registry {
  trace?: unknown;
  context?: { active(): Context; with<T>(context: Context, run: () => T): T };
  propagation?: Propagator;
}

const SETTER = {
  set: (headers: Headers, name: string, value: string): void =>
    headers.set(name, value),
};

/** W3C Trace Context, for a host that has registered no propagator. */
const TRACE_CONTEXT: Propagator = {
  fields: () => ["traceparent", "tracestate"],
  inject(context, headers) {
    const span = context.getValue(SPAN) as Span;
    if (!hasIds(span)) return;
    const { traceId, spanId, traceFlags, traceState } = span.spanContext();
    const flags = traceFlags.toString(16).padStart(2, "0");
    headers.set("traceparent", `00-${traceId}-${spanId}-${flags}`);
    const state = traceState?.serialize();
    if (state) headers.set("tracestate", state);
  },
};

/** The caller's context, which holds its baggage. */
export function activeContext(): Context {
  return registry().context?.active() ?? contextOf(() => undefined);
}

/** Calls `send` so that the server's span comes under `span`. */
export function propagate<T>(
  span: Span,
  parent: Context,
  request: HttpRequest,
  usesFetch: boolean,
  send: () => T,
): T {
  let sendInContext: (() => T) | undefined;
  callListener(() => {
    const { trace, context: manager, propagation = TRACE_CONTEXT } = registry();
    const context = parent.setValue(SPAN, span);
    // A hook may have put in headers that other requests share.
    const headers = request.headers = new Headers(request.headers);
    if (hasIds(span) && propagation.fields().includes("traceparent")) {
      headers.delete("traceparent");
      headers.delete("tracestate");
    }
    // With its built-in exporter on, Deno's `fetch` makes a span and appends the
    // headers itself. Joined to ours, they would be invalid. Deno registers a
    // class, where the API's package always registers an object.
    if (usesFetch && manager && typeof trace === "function") {
      sendInContext = () => manager.with(context, send);
    } else propagation.inject(context, headers, SETTER);
  });
  return (sendInContext ?? send)();
}

/** Read each time, since a host may register its parts at any point. */
function registry(): Registry {
  return Reflect.get(globalThis, API) ?? {};
}

/** With no SDK, a span's ids are all zeros. */
function hasIds(span: Span): boolean {
  const { traceId, spanId } = span.spanContext();
  return !/^0*$/.test(traceId) && !/^0*$/.test(spanId);
}

/** A propagator needs a context, even where no context manager is registered. */
function contextOf(getValue: Context["getValue"]): Context {
  const setValue = (key: symbol, value?: unknown) =>
    contextOf((asked) => asked === key ? value : getValue(asked));
  return { getValue, setValue, deleteValue: (key) => setValue(key) };
}
