import { now } from "../internal/timer.ts";
import type { OnWait } from "../internal/workerd/mod.ts";
import type { Connector } from "./connector.ts";
import type { Lease } from "./lease.ts";
import type { Settings } from "./options.ts";
import type { Queue, Waiter } from "./queue.ts";
import type { Reporter } from "./reporting/reporter.ts";
import type { Steps } from "./steps.ts";

/** The bounds on waiting: who may join the queue, and how a wait ends unserved. */
export class Admission {
  readonly #settings: Settings;
  readonly #queue: Queue;
  readonly #steps: Steps;
  readonly #connector: Connector;
  readonly #reporter: Reporter;

  constructor(
    settings: Settings,
    queue: Queue,
    steps: Steps,
    connector: Connector,
    reporter: Reporter,
  ) {
    this.#settings = settings;
    this.#queue = queue;
    this.#steps = steps;
    this.#connector = connector;
    this.#reporter = reporter;
  }

  /** A `timeoutMs` of 0 waits for a connect or a check, but for no release. */
  join(
    waiter: Waiter,
    timeoutMs: number,
    onWait: OnWait<Lease<unknown>> | undefined,
  ): void {
    onWait?.(waiter, timeoutMs, this);
    waiter.isOverdue = timeoutMs === 0;
    this.#steps.begin();
    this.#queue.add(waiter, timeoutMs || this.#backstopMs);
    this.#steps.end(waiter.since);
    if (timeoutMs === 0 || this.#queue.size > this.#settings.maxPending) {
      this.#limit(waiter);
    }
  }

  /** Rejects a caller, if it still waits. */
  cancel(waiter: Waiter, reason: unknown): void {
    if (waiter.deadline) this.#steps.run(() => this.#reject(waiter, reason));
  }

  timeOut(waiter: Waiter, time: number): void {
    this.#steps.run(() => {
      const isQueued = !waiter.slot && this.#connector.unprovided > 0;
      if (isQueued && !waiter.isOverdue) this.#overflow(waiter, time);
      else this.#fail(waiter, time);
    });
  }

  /** Turns a new waiter away if it has to queue, and may not. */
  #limit(waiter: Waiter): void {
    if (!waiter.deadline || waiter.slot) return;
    const connector = this.#connector;
    this.#steps.run(() => {
      if (waiter.isOverdue) {
        if (connector.unprovided > 0) this.#overflow(waiter, waiter.since);
      } else if (connector.needRelease > this.#settings.maxPending) {
        this.#queue.remove(waiter);
        waiter.reject(this.#reporter.pendingLimitError(connector.capNote));
      }
    });
  }

  /** Opens an extra connection for a caller, if `timeoutAction` allows. */
  #overflow(waiter: Waiter, time: number): void {
    const { timeoutAction, maxOverflow, maxConnections } = this.#settings;
    if (
      timeoutAction === "fail" ||
      !this.#connector.hasRoom(maxOverflow ?? maxConnections)
    ) {
      return this.#fail(waiter, time);
    }
    this.#queue.extend(waiter, this.#backstopMs, now());
    this.#connector.open(waiter);
    const waitMs = time - waiter.since;
    this.#reporter.emit?.({ type: "timeout", waitMs, action: "new" });
  }

  #fail(waiter: Waiter, time: number): void {
    const waitMs = time - waiter.since;
    this.#reject(
      waiter,
      this.#reporter.timeoutError(waitMs, this.#connector.capNote),
    );
    this.#reporter.emit?.({ type: "timeout", waitMs, action: "fail" });
  }

  #reject(waiter: Waiter, error: unknown): void {
    const left = this.#queue.remove(waiter);
    if (left) this.#connector.leave(left);
    waiter.reject(error);
  }

  /** Bounds the wait of an overdue caller, should the work for it come to nothing. */
  get #backstopMs(): number {
    const { healthCheckTimeoutMs, closeTimeoutMs, connectTimeoutMs } =
      this.#settings;
    return healthCheckTimeoutMs + closeTimeoutMs + connectTimeoutMs;
  }
}
