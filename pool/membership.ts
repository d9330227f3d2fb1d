import type { Patrol } from "../internal/workerd/watchdog.ts";
import type { SharedCap } from "./keyed/shared_cap.ts";

/** The hidden option by which a `PoolMap` ties a pool to itself. */
export const MEMBERSHIP = Symbol("membership");

export interface Membership {
  readonly key: unknown;
  /** Set in a Worker. */
  readonly patrol: Patrol | undefined;
  readonly cap: SharedCap | undefined;
  /** The pool has no slot and no waiter, and was last used at `usedAt`. */
  onEmpty(usedAt: number): void;
  /** The pool has begun to close, and will be done when `done` is. */
  onClose(done: Promise<void>): void;
  /** A connection came too late, perhaps after the close, and is closed. */
  onStray(): void;
}
