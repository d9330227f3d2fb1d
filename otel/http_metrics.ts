import type { PoolView } from "../pool/reporting/telemetry.ts";
import { serverOf } from "../transport/net/address.ts";
import type { Attributes, Histogram, Meter } from "./api.ts";
import { type Gauge, Gauges } from "./gauges.ts";
import { instrumentsOf } from "./instruments.ts";
import type { Labels } from "./labels.ts";

const GAUGES: Gauge[] = [{
  name: "http.client.open_connections",
  unit: "{connection}",
  description: "Connections to an origin that are idle, and in use",
  read: ({ idle, leased }) => [
    [idle, { "http.connection.state": "idle" }],
    [leased, { "http.connection.state": "active" }],
  ],
}, {
  name: "http.client.active_requests",
  unit: "{request}",
  description: "Requests that hold a slot, or wait for one",
  read: ({ leases, pending }) => [[leases + pending]],
}];

/** An HTTP client's instruments. */
export class HttpMetrics {
  readonly duration: Histogram;
  readonly requestSize: Histogram;
  readonly responseSize: Histogram;
  readonly #gauges: Gauges;
  readonly #labels: Labels;

  constructor(meter: Meter, labels: Labels) {
    const { requestTime, size } = instrumentsOf(meter);
    this.duration = requestTime(
      "http.client.request.duration",
      "Time of an attempt, to the end of its body",
    );
    this.requestSize = size(
      "http.client.request.body.size",
      "Size of a request's body",
    );
    this.responseSize = size(
      "http.client.response.body.size",
      "Size of a response's body",
    );
    this.#gauges = Gauges.of(meter, GAUGES);
    this.#labels = labels;
  }

  /** Call the result to stop. */
  watchOrigin(pool: PoolView): () => void {
    return this.#gauges.add(pool, this.server(new URL(pool.key as string)));
  }

  server(url: URL): Attributes {
    const { address, port } = serverOf(url);
    return {
      ...this.#labels.server(address, port),
      "url.scheme": url.protocol.slice(0, -1),
    };
  }
}
