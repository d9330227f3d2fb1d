import {
  either,
  FUNCTION,
  limit,
  oneOf,
  override,
  POSITIVE_MS,
  type Rule,
  type Rules,
} from "../../internal/check.ts";
import { POOL_MAP_RULES, type PoolMapOptions } from "../keyed/pool_map.ts";
import type { BalancedPoolEvent } from "./events.ts";

/** Options of a `BalancedPool`. Those of a pool apply to each endpoint's. */
export interface BalancedPoolOptions<K, C = unknown>
  extends Omit<PoolMapOptions<K, C>, "onEvent"> {
  /**
   * The servers: a list of keys, or a function that finds them. It is first called
   * when the pool is first used, and has `connectTimeoutMs` to answer.
   */
  endpoints:
    | readonly K[]
    | ((
      context: { signal: AbortSignal },
    ) => readonly K[] | PromiseLike<readonly K[]>);
  /**
   * How often the function is asked again. If it fails or finds none, the last
   * list stands.
   * @default {30000}
   */
  refreshMs?: number;
  /**
   * Who gets a caller: the endpoint with few leases out and short ones lately,
   * each in turn, or the first that is up.
   * @default {"leastLoaded"}
   */
  strategy?: "leastLoaded" | "roundRobin" | "failover";
  /**
   * Failed connects and discards in a row after which an endpoint is left out.
   * @default {5}
   */
  ejectAfter?: number;
  /**
   * How long it is left out before a trial. Each further ejection doubles that.
   * @default {1000}
   */
  ejectMs?: number;
  /**
   * The longest that it is left out.
   * @default {30000}
   */
  maxEjectMs?: number;
  /** Told of each event as it happens. What it throws is ignored. */
  onEvent?: (event: BalancedPoolEvent<K>) => void;
}

const LIST: Rule = { expected: "an array", isType: Array.isArray };

const DEFAULTS = {
  refreshMs: 30_000,
  strategy: "leastLoaded",
  ejectAfter: 5,
  ejectMs: 1_000,
  maxEjectMs: 30_000,
} as const;

export type Policy = Required<
  Pick<BalancedPoolOptions<unknown>, keyof typeof DEFAULTS>
>;

export const BALANCE_RULES: Rules<Policy & { endpoints: unknown }> = {
  endpoints: either(LIST, FUNCTION),
  refreshMs: POSITIVE_MS,
  strategy: oneOf("leastLoaded", "roundRobin", "failover"),
  ejectAfter: limit(1),
  ejectMs: POSITIVE_MS,
  maxEjectMs: POSITIVE_MS,
};

export const BALANCED_POOL_RULES: Rules<BalancedPoolOptions<unknown>> = {
  ...POOL_MAP_RULES,
  ...BALANCE_RULES,
};

/** These rule the one queue, and so cannot differ between endpoints. */
export const QUEUE_OPTIONS = [
  "acquireTimeoutMs",
  "maxPending",
  "queueOrder",
  "timeoutAction",
  "telemetry",
] as const;

export function toPolicy(given: Partial<Policy>): Policy {
  const policy = override<Policy>(DEFAULTS, given);
  // A default gives way to the one of the two that is set.
  if (given.maxEjectMs === undefined) {
    policy.maxEjectMs = Math.max(policy.maxEjectMs, policy.ejectMs);
  } else if (given.ejectMs === undefined) {
    policy.ejectMs = Math.min(policy.maxEjectMs, policy.ejectMs);
  }
  if (policy.ejectMs <= policy.maxEjectMs) return policy;
  throw new RangeError(
    `Cannot create balanced pool: ejectMs (${policy.ejectMs}) must not be ` +
      `above maxEjectMs (${policy.maxEjectMs})`,
  );
}
