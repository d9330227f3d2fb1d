// The seam for `otel/`. Each layer hands its events to a probe, and none imports
// the code that acts on them, so a program that has no use for it does not load it.
import type { Rule } from "../../internal/check.ts";
import type { EndpointEvent, PoolEvent } from "./events.ts";
import type { PoolStats } from "./stats.ts";

/** What `openTelemetry` gives, for the `telemetry` option. It has no members to use. */
export interface Telemetry {
  /** Tells it from other objects. */
  readonly [Symbol.toStringTag]: "Telemetry";
}

/** What a probe may see of a pool. */
export interface PoolView {
  /** Its key, if it is in a `PoolMap`. */
  readonly key: unknown;
  /** As they are now: `resize` changes them. */
  readonly settings: {
    readonly name?: string;
    readonly maxConnections: number;
    readonly maxPending: number;
    readonly minIdle: number;
    readonly maxIdle: number;
  };
  stats(): PoolStats;
  /** Of a `BalancedPool`: how many endpoints are in each state. */
  endpoints?(): Record<string, number>;
}

export interface PoolProbe {
  watchPool(pool: PoolView): PoolWatcher | undefined;
}

export interface PoolWatcher {
  onEvent(event: PoolEvent | EndpointEvent): void;
  /** The pool has closed, and has nothing left. */
  stop(): void;
}

/** Each layer knows the type of its own part. */
export const probes: WeakMap<Telemetry, unknown> = new WeakMap();

export function probeOf<P>(telemetry: Telemetry | undefined): P | undefined {
  return telemetry && probes.get(telemetry) as P;
}

export const TELEMETRY: Rule = {
  expected: "what openTelemetry() gives",
  isType: (value) => probes.has(value as Telemetry),
};
