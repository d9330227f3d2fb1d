// What a pool knows of the `PoolMap` or `BalancedPool` that it is in. `keyed/`
// and `balanced/` are the other side.
import type { Supervisor } from "../internal/workerd/mod.ts";
import type { Lease, Outcome } from "./lease.ts";
import type { PoolWatcher } from "./reporting/telemetry.ts";
import type { Hold, Slot } from "./slots.ts";
import type { Source } from "./transport.ts";
import type { Admission } from "./waiting/admission.ts";
import type { Demand, Waiters } from "./waiting/demand.ts";

/** The hidden option by which a `PoolMap` ties a pool to itself. */
export const MEMBERSHIP = Symbol("membership");

export interface Membership {
  readonly key: unknown;
  readonly supervisor: Supervisor<Lease<unknown>> | undefined;
  readonly cap: Cap | undefined;
  /** Set for an endpoint, which has no queue of its own. */
  readonly backend?: Backend;
  /** Set if the key may change. The result is asked before each connect. */
  readonly follow: ((first: Source) => () => Source) | undefined;
  /**
   * The pool has no slot and no waiter, and was last used at `usedAt`. A warm-up
   * may be waiting for its next attempt.
   */
  onEmpty?(usedAt: number, isWarming: boolean): void;
  /** The pool has begun to close, and will be done when `done` is. */
  onClose(done: Promise<void>): void;
  /** A connection came too late, perhaps after the close, and is closed. */
  onStray(): void;
}

/** How an endpoint's pool meets the callers of a `BalancedPool`. */
export interface Backend {
  readonly waiters: Waiters;
  readonly demand: Demand;
  readonly admission: Pick<Admission, "isJoining" | "afterFailure">;
  readonly watcher: PoolWatcher | undefined;
  /** These four come in the middle of a change, and must run no user code. */
  onLease(lease: Lease<unknown>, time: number): void;
  onRelease(slot: Slot, hold: Hold, outcome: Outcome, time: number): void;
  onConnect(): void;
  onConnectError(startedAt: number): void;
  /** A change has ended. */
  onRest(): void;
}

/** One cap over many pools. Slots are opaque to it. */
export interface Cap {
  readonly max: number;
  /** Whether a slot is free that no waiter wants. */
  readonly hasRoom: boolean;
  readonly isFull: boolean;
  join(tenant: Tenant): Share;
  take(): void;
  free(slot: object): void;
  /**
   * Whether a pool must close `slot` for another, not pass it to its own waiter.
   * `turns` is the part of the connection that has come back.
   */
  yields(share: Share, slot: object, turns?: number): boolean;
  /** Has the pool that `slot` was to close for, if any, look for another. */
  disinherit(slot: object): void;
  /** Puts a pool behind the others that want a slot. */
  endTurn(share: Share): void;
  /** Takes note of a change in one pool, and hands out what slots it can. */
  update(share: Share): void;
}

/** One pool's standing under a cap. */
export interface Share {
  readonly cap: Cap;
  /** Slots that other pools are closing for this one. */
  readonly incoming: number;
}

/** What a cap needs of each pool. */
export interface Tenant {
  /** How many connects it would start if only its own cap applied. */
  wants(): number;
  /** Its slots that are not closing. */
  holds(): number;
  connect(): void;
  oldestIdle(): object | undefined;
  /** Work that hangs, or a slow connect that nobody waits for. */
  unwanted(): object | undefined;
  displace(slot: object): void;
}
