import type { Parts } from "./parts.ts";
import { now } from "../internal/timer.ts";
import type { Waiter } from "./queue.ts";

/** The bounds on waiting: who may join the line, and how a wait ends unserved. */
export class Queue {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** A `timeoutMs` of 0 waits for a connect or a check, but for no release. */
  join(waiter: Waiter, timeoutMs: number): void {
    const { waiters, steps, settings } = this.#parts;
    waiter.isOverdue = timeoutMs === 0;
    steps.begin();
    waiters.add(waiter, timeoutMs || this.#backstopMs);
    steps.end(waiter.since);
    if (timeoutMs === 0 || waiters.size > settings.maxPending) {
      this.#limit(waiter);
    }
  }

  /** Rejects a caller, if it still waits. */
  cancel(waiter: Waiter, reason: unknown): void {
    if (waiter.deadline) {
      this.#parts.steps.run(() => this.reject(waiter, reason));
    }
  }

  /** A connect that the caller leaves goes on: someone else will want it. */
  reject(waiter: Waiter, error: unknown): void {
    const { waiters, upkeep } = this.#parts;
    const left = waiters.remove(waiter);
    if (left) upkeep.makeSpare(left, now());
    waiter.reject(error);
  }

  timeOut(waiter: Waiter, time: number): void {
    const isQueued = !waiter.slot && this.#parts.demand.unprovided > 0;
    if (isQueued && !waiter.isOverdue) this.#overflow(waiter, time);
    else this.#fail(waiter, time);
  }

  /** Turns a new waiter away if it has to queue, and may not. */
  #limit(waiter: Waiter): void {
    if (!waiter.deadline || waiter.slot) return;
    const { steps, demand, settings, reporter } = this.#parts;
    steps.run(() => {
      if (waiter.isOverdue) {
        if (demand.unprovided > 0) this.#overflow(waiter, waiter.since);
      } else if (demand.needRelease > settings.maxPending) {
        this.#parts.waiters.remove(waiter);
        waiter.reject(reporter.pendingLimitError(demand.capNote));
      }
    });
  }

  /** Opens an extra connection for a caller, if `timeoutAction` allows. */
  #overflow(waiter: Waiter, time: number): void {
    const { settings, demand, waiters, reporter } = this.#parts;
    const { timeoutAction, maxOverflow, maxConnections } = settings;
    if (
      timeoutAction === "fail" || !demand.hasRoom(maxOverflow ?? maxConnections)
    ) {
      return this.#fail(waiter, time);
    }
    waiters.extend(waiter, this.#backstopMs, now());
    this.#parts.open(waiter);
    const waitMs = time - waiter.since;
    reporter.emit?.({ type: "timeout", waitMs, action: "new" });
  }

  #fail(waiter: Waiter, time: number): void {
    const { reporter, demand } = this.#parts;
    const waitMs = time - waiter.since;
    this.reject(waiter, reporter.timeoutError(waitMs, demand.capNote));
    reporter.emit?.({ type: "timeout", waitMs, action: "fail" });
  }

  /** Bounds the wait of an overdue caller, should the work for it come to nothing. */
  get #backstopMs(): number {
    const { settings } = this.#parts;
    return settings.healthCheckTimeoutMs + settings.closeTimeoutMs +
      settings.connectTimeoutMs;
  }
}
