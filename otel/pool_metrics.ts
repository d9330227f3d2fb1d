// The conventions name these for database pools only, and they fit any other.
import type { EndpointEvent, PoolEvent } from "../pool/reporting/events.ts";
import type { PoolView, PoolWatcher } from "../pool/reporting/telemetry.ts";
import type { Attributes, Meter } from "./api.ts";
import { type Gauge, Gauges } from "./gauges.ts";
import { instrumentsOf } from "./instruments.ts";
import type { Labels } from "./labels.ts";

const GAUGES: Gauge[] = [{
  name: "db.client.connection.count",
  unit: "{connection}",
  description: "Connections that are idle, and that callers hold",
  read: ({ idle, leased }) => [
    [idle, { "db.client.connection.state": "idle" }],
    [leased, { "db.client.connection.state": "used" }],
  ],
}, {
  name: "leasepool.connection.total",
  unit: "{connection}",
  description: "Slots in use, with connections being opened, checked or closed",
  read: ({ total }) => [[total]],
}, {
  name: "leasepool.connection.leases",
  unit: "{lease}",
  description: "Leases that are out, of which a shared connection has many",
  read: ({ leases }) => [[leases]],
}, {
  name: "db.client.connection.limit",
  unit: "{connection}",
  description: "The pool's maxConnections",
  read: (_, { maxConnections }) => [[maxConnections]],
}, {
  // The conventions' former name for the limit, which dashboards still read.
  name: "db.client.connection.max",
  unit: "{connection}",
  description: "The pool's maxConnections",
  read: (_, { maxConnections }) => [[maxConnections]],
}, {
  name: "db.client.connection.idle.min",
  unit: "{connection}",
  description: "The pool's minIdle",
  read: (_, { minIdle }) => [[minIdle]],
}, {
  name: "db.client.connection.idle.max",
  unit: "{connection}",
  description: "The pool's maxIdle",
  read: (_, { maxIdle }) => [[maxIdle]],
}, {
  name: "db.client.connection.pending_requests",
  unit: "{request}",
  description: "Callers that wait for a connection",
  read: ({ pending }) => [[pending]],
}, {
  name: "leasepool.connection.pending_requests.max",
  unit: "{request}",
  description: "The pool's maxPending",
  read: (_, { maxPending }) => [[maxPending]],
}, {
  name: "leasepool.endpoint.count",
  unit: "{endpoint}",
  description: "Endpoints of a balanced pool, by state",
  read: (_stats, _settings, pool) =>
    Object.entries(pool.endpoints?.() ?? {})
      .map(([state, count]) => [count, { "leasepool.endpoint.state": state }]),
}];

/** Makes a pool's instruments, and gives the way to watch one. */
export function poolMetrics(
  meter: Meter,
  labels: Labels,
): (pool: PoolView) => PoolWatcher {
  const gauges = Gauges.of(meter, GAUGES);
  const { counter, time } = instrumentsOf(meter);
  const createTime = time(
    "db.client.connection.create_time",
    "Time to open a connection",
  );
  const waitTime = time(
    "db.client.connection.wait_time",
    "Time that a caller waited for its lease",
  );
  const useTime = time(
    "db.client.connection.use_time",
    "Time that a lease was held",
  );
  const timeouts = counter(
    "db.client.connection.timeouts",
    "{timeout}",
    "Callers that waited in vain",
  );
  const closes = counter(
    "leasepool.connection.closes",
    "{connection}",
    "Connections closed, by reason",
  );
  const leaks = counter(
    "leasepool.connection.leaks",
    "{lease}",
    "Leases reported as leaks",
  );
  const errors = counter(
    "leasepool.connection.errors",
    "{error}",
    "Failed connects, checks, resets and closes",
  );
  const changes = counter(
    "leasepool.endpoint.changes",
    "{change}",
    "Endpoints that arrived, departed, were ejected or returned",
  );
  const refreshErrors = counter(
    "leasepool.endpoint.refresh.errors",
    "{error}",
    "Calls of the endpoints function that gave no list",
  );

  function record(event: PoolEvent | EndpointEvent, pool: Attributes): void {
    switch (event.type) {
      case "create":
        return createTime.record(event.connectMs / 1000, pool);
      case "acquire":
        return waitTime.record(event.waitMs / 1000, pool);
      case "release":
        return useTime.record(event.heldMs / 1000, pool);
      case "timeout":
        return event.action === "fail" ? timeouts.add(1, pool) : undefined;
      case "close":
        return closes.add(1, {
          ...pool,
          "leasepool.close.reason": event.reason,
        });
      case "leak":
        return leaks.add(1, pool);
      case "error":
        return errors.add(1, {
          ...pool,
          "leasepool.error.source": event.source,
          "error.type": labels.errorType(event.error),
        });
      // No attribute names the endpoint: addresses come and go without bound.
      case "arrive":
      case "depart":
      case "eject":
      case "return":
        return changes.add(1, {
          ...pool,
          "leasepool.endpoint.change": event.type,
        });
      case "refreshError":
        return refreshErrors.add(1, {
          ...pool,
          "error.type": labels.errorType(event.error),
        });
    }
  }

  return (pool) => {
    const name = labels.of("pool", nameOf(pool));
    const attributes = { "db.client.connection.pool.name": name };
    return {
      onEvent: (event) => record(event, attributes),
      stop: gauges.add(pool, attributes),
    };
  };
}

function nameOf({ key, settings: { name = "default" } }: PoolView): string {
  // The path of a key that is a web URL has no bound, and may hold a secret.
  return key === undefined
    ? name
    : name.replace(/\b((?:http|ws)s?:\/\/[^/]*).*/is, "$1");
}
