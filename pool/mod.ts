/**
 * The pool alone, for any `Transport`. It loads no socket or HTTP code, and the
 * main module exports all of it too.
 *
 * @module
 */

export {
  AcquireTimeoutError,
  ConnectError,
  LeaseError,
  PendingLimitError,
  PoolClosedError,
  PoolError,
} from "./errors.ts";
export {
  BalancedPool,
  type EndpointLease,
  type EndpointStatus,
} from "./balanced/balanced_pool.ts";
export type { BalancedPoolEvent } from "./balanced/events.ts";
export type { BalancedPoolOptions } from "./balanced/options.ts";
export type {
  CloseReason,
  EndpointEvent,
  PoolEvent,
} from "./reporting/events.ts";
export type { Lease } from "./lease.ts";
export type {
  AcquireOptions,
  CloseOptions,
  PoolOptions,
  UseOptions,
} from "./options.ts";
export { Pool } from "./pool.ts";
export { PoolMap, type PoolMapOptions } from "./keyed/pool_map.ts";
export type { PoolStats } from "./reporting/stats.ts";
export type { Telemetry } from "./reporting/telemetry.ts";
export type { ConnectContext, Transport } from "./transport.ts";
