import type { Deadlines } from "../../internal/deadlines.ts";
import type { Lease } from "../lease.ts";
import type { Waiter } from "./waiter.ts";

// A pool's own queue is both of these. An endpoint of a `BalancedPool` may serve
// all who wait in the common queue, but connects only for its part of them.

/** The callers that a pool opens connections for. */
export interface Demand {
  readonly size: number;
  /** Since when there have been any. */
  readonly busySince: number;
  /** Whether another pool can take them, and so they need not sit out a slow connect. */
  readonly hasAlternative?: boolean;
  /** Set if a connect that nobody counts on may still serve. Says if another's is likelier to. */
  hasBetterThan?(connect: { readonly isHung: boolean }): boolean;
  next(time: number): Waiter | undefined;
}

/** The callers that a pool may give a connection to. */
export interface Waiters {
  readonly size: number;
  readonly deadlines?: Deadlines<Waiter>;
  next(time: number): Waiter | undefined;
  remove(waiter: Waiter): void;
  handOver(caller: Waiter, lease: Lease<unknown>): void;
  failUpTo(time: number, makeError: () => Error): void;
}
