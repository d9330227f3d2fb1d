import { now } from "../internal/clock.ts";
import type { Timer } from "../internal/timer.ts";
import { runtime, type Supervisor } from "../internal/workerd/mod.ts";
import { PoolError } from "./errors.ts";
import { type Lease, SlotLease } from "./lease.ts";

/** The supervisor of a pool or a map, if the runtime needs one. */
export function supervise(
  listTimers: () => Timer[],
  parent?: Supervisor<Lease<unknown>>,
): Supervisor<Lease<unknown>> | undefined {
  return runtime.supervise?.({
    Error: PoolError,
    hasEnded: SlotLease.hasEnded,
    abandon: SlotLease.abandon,
    ringOverdue() {
      const time = now();
      for (const timer of listTimers()) timer.ringIfDue(time);
    },
  }, parent);
}
