import { callListener } from "../internal/listener.ts";
import type { ResponseParts } from "../transport/http/stream.ts";
import type { Failure } from "../transport/http/exchange.ts";
import type { AttemptWatcher } from "../transport/http/probe.ts";
import type {
  HttpConnection,
  HttpRequest,
} from "../transport/http/transport.ts";
import type { Attributes, Tracer } from "./api.ts";
import { AttemptSpan } from "./attempt_span.ts";
import { requestBytes } from "./http_attributes.ts";
import type { HttpMetrics } from "./http_metrics.ts";
import { errorType, type Labels, OTHER } from "./labels.ts";
import type { ConnectTimeline, ConnectTimelines } from "./connect_timeline.ts";

export interface AttemptSettings {
  readonly tracer: Tracer | undefined;
  readonly metrics: HttpMetrics | undefined;
  readonly labels: Labels;
  readonly knownMethods: readonly string[];
  /** It does not throw. */
  templateOf(url: URL): string | undefined;
}

/** Follows one HTTP attempt, for its span and its metrics. */
export class Attempt implements AttemptWatcher {
  readonly #settings: AttemptSettings;
  readonly #timelines: ConnectTimelines;
  readonly #request: HttpRequest;
  readonly #signal: AbortSignal | undefined;
  readonly #start = performance.now();
  /** Those of its metrics. */
  readonly #attributes: Attributes;
  #span: AttemptSpan | undefined;
  #timeline: ConnectTimeline | undefined;
  #hasSlot = false;
  #requestBytes: number | undefined;
  #encodedBytes: number | undefined;
  #status: number | undefined;
  #awaitsRedirect = false;
  #failure: Failure;
  #end: { seconds: number; bodyBytes: number } | undefined;

  constructor(
    settings: AttemptSettings,
    timelines: ConnectTimelines,
    request: HttpRequest,
    resends: number,
    signal: AbortSignal | undefined,
  ) {
    const { tracer, metrics, labels, knownMethods } = this.#settings = settings;
    this.#timelines = timelines;
    this.#request = request;
    this.#signal = signal;
    const method = knownMethods.includes(request.method)
      ? request.method
      : OTHER;
    const template = settings.templateOf(request.url);
    this.#attributes = {
      "http.request.method": method,
      ...metrics?.server(request.url),
    };
    if (template) {
      this.#attributes["url.template"] = labels.of("template", template);
    }
    if (!tracer) return;
    callListener(() =>
      this.#span = new AttemptSpan(tracer, request, method, template, resends)
    );
  }

  leased(connection: HttpConnection): void {
    this.#hasSlot = true;
    this.#timeline = this.#timelines.ofConnection.get(connection);
    if (!this.#span) return;
    this.#timeline?.attach(this.#span);
    this.#span.noteStep("wait", this.#elapsedMs());
  }

  sending<T>(send: () => T): T {
    if (this.#settings.metrics) {
      callListener(() => this.#requestBytes = requestBytes(this.#request));
    }
    return this.#span
      ? this.#span.propagate(this.#request, !this.#timeline, send)
      : send();
  }

  responded(response: ResponseParts, mayRedirect: boolean): void {
    this.#status = response.status;
    this.#awaitsRedirect = mayRedirect && !this.#end;
    this.#encodedBytes = response.encodedLength;
  }

  redirectDecided(failure?: Failure): void {
    if (!this.#awaitsRedirect) return;
    this.#awaitsRedirect = false;
    this.#failure ??= failure;
    this.#report();
  }

  ended(failure: Failure, bodyBytes: number): void {
    this.#failure ??= failure;
    // The stated length is not that of a HEAD's body, or of one that was cut.
    const stated = bodyBytes > 0 && !failure ? this.#encodedBytes : undefined;
    this.#end = {
      seconds: this.#elapsedMs() / 1000,
      bodyBytes: stated ?? bodyBytes,
    };
    if (this.#span) this.#timeline?.detach(this.#span);
    if (this.#span && !this.#hasSlot) {
      this.#timelines.unfinished.get(this.#request.url.origin)?.copyTo(
        this.#span,
      );
      this.#span.noteStep("wait", this.#elapsedMs());
    }
    this.#report();
  }

  #elapsedMs(): number {
    return performance.now() - this.#start;
  }

  #report(): void {
    if (!this.#end || this.#awaitsRedirect) return;
    const { seconds, bodyBytes } = this.#end;
    const { metrics, labels } = this.#settings;
    const status = this.#status;
    const cause = this.#failureType();
    const outcome: Attributes = {};
    const version = this.#timeline?.version;
    if (version) outcome["network.protocol.version"] = version;
    if (status) outcome["http.response.status_code"] = status;
    if (cause) outcome["error.type"] = cause;
    else if (status && status >= 400) outcome["error.type"] = String(status);
    this.#span?.end(outcome);

    if (!metrics) return;
    const attributes = Object.assign(this.#attributes, outcome);
    if (cause) attributes["error.type"] = labels.of("error", cause);
    callListener(() => {
      metrics.duration.record(seconds, attributes);
      if (this.#requestBytes !== undefined) {
        metrics.requestSize.record(this.#requestBytes, attributes);
      }
      if (status) metrics.responseSize.record(bodyBytes, attributes);
    });
  }

  /** The conventions count no cancellation as an error. A signal's time-out is one. */
  #failureType(): string | undefined {
    if (!this.#failure) return undefined;
    const { error } = this.#failure;
    let name: unknown;
    callListener(() => name = Object(error).name);
    const isWanted = name === "AbortError" ||
      (this.#signal?.aborted && error === this.#signal.reason &&
        name !== "TimeoutError");
    return isWanted ? undefined : errorType(error);
  }
}
