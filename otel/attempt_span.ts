import { callListener } from "../internal/listener.ts";
import { serverOf } from "../transport/net/address.ts";
import type { HttpRequest } from "../transport/http/transport.ts";
import {
  type Attributes,
  type Span,
  SPAN_KIND_CLIENT,
  STATUS_ERROR,
  type Tracer,
} from "./api.ts";
import { redactedUrl } from "./http_attributes.ts";
import { OTHER } from "./labels.ts";
import { activeContext, type Context, propagate } from "./propagation.ts";

let lastSequence = 0;

/** Orders steps and attempts. A clock is too coarse, and in a Worker stands still. */
export function nextSequence(): number {
  return ++lastSequence;
}

/** The span of one HTTP attempt. Once made, it is ended whatever its SDK throws. */
export class AttemptSpan {
  readonly sequence = nextSequence();
  readonly #parent: Context = activeContext();
  readonly #span: Span;

  /** `method` is the request's, or `_OTHER`. */
  constructor(
    tracer: Tracer,
    request: HttpRequest,
    method: string,
    template: string | undefined,
    resends: number,
  ) {
    const { address, port } = serverOf(request.url);
    const attributes: Attributes = {
      "http.request.method": method,
      "server.address": address,
      "server.port": port,
      "url.full": redactedUrl(request.url),
    };
    if (method === OTHER) {
      attributes["http.request.method_original"] = request.method;
    }
    if (template) attributes["url.template"] = template;
    if (resends > 0) attributes["http.request.resend_count"] = resends;
    const name = (method === OTHER ? "HTTP" : method) +
      (template ? ` ${template}` : "");
    this.#span = tracer.startSpan(name, { kind: SPAN_KIND_CLIENT, attributes });
  }

  set(attributes: Attributes): void {
    callListener(() => this.#span.setAttributes(attributes));
  }

  /** Shows a step that has ended, as an event and as an attribute to search by. */
  noteStep(name: string, durationMs: number, end?: Date): void {
    const attributes = { [`leasepool.${name}.duration`]: durationMs / 1000 };
    this.set(attributes);
    callListener(() =>
      this.#span.addEvent(`leasepool.${name}`, attributes, end)
    );
  }

  propagate<T>(request: HttpRequest, usesFetch: boolean, send: () => T): T {
    return propagate(this.#span, this.#parent, request, usesFetch, send);
  }

  end(outcome: Attributes): void {
    this.set(outcome);
    if (outcome["error.type"]) {
      callListener(() => this.#span.setStatus({ code: STATUS_ERROR }));
    }
    callListener(() => this.#span.end());
  }
}
