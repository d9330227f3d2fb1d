import type { EndpointEvent, PoolEvent } from "../reporting/events.ts";

/**
 * What a `BalancedPool`'s `onEvent` is told. Where an event concerns one endpoint,
 * `pool` names it, and `endpoint` is its key. A key may hold a password, so
 * `endpoint` is not enumerable, and is left out when the event is logged.
 */
export type BalancedPoolEvent<K> = (PoolEvent | EndpointEvent) & {
  readonly endpoint?: K;
};
