import { now } from "../../internal/clock.ts";
import type { OnWait } from "../../internal/workerd/mod.ts";
import type { Verdict } from "../connecting/outage.ts";
import { copyOf } from "../errors.ts";
import type { Lease } from "../lease.ts";
import type { Settings } from "../options.ts";
import type { Queue } from "./queue.ts";
import type { Waiter } from "./waiter.ts";
import type { Reporter } from "../reporting/reporter.ts";
import type { Steps } from "../steps.ts";

/** What is being done for those who wait: by a pool's connector, or by a balancer. */
export interface Supply {
  /** Whether only a release can help. */
  readonly isAllLeased: boolean;
  readonly underWay: number;
  readonly unprovided: number;
  readonly needRelease: number;
  readonly note: string;
  readonly mayOverflow: boolean;
  readonly extraSeats: number;
  open(): void;
  /** A caller has stopped waiting. */
  noteImpatience(): void;
}

/** The bounds on waiting: who may join the queue, and how a wait ends unserved. */
export class Admission {
  /** Set while the running code is that of a caller who has just come. */
  isJoining = false;
  readonly #settings: Settings;
  readonly #queue: Queue;
  readonly #steps: Steps;
  readonly #supply: Supply;
  readonly #reporter: Reporter;

  constructor(
    settings: Settings,
    queue: Queue,
    steps: Steps,
    supply: Supply,
    reporter: Reporter,
  ) {
    this.#settings = settings;
    this.#queue = queue;
    this.#steps = steps;
    this.#supply = supply;
    this.#reporter = reporter;
  }

  /** A `timeoutMs` of 0 waits for a connect or a check, but for no release. */
  join(
    waiter: Waiter,
    priority: number,
    timeoutMs: number,
    onWait: OnWait<Lease<unknown>> | undefined,
  ): void {
    onWait?.(waiter, timeoutMs, this);
    this.isJoining = true;
    this.#steps.begin();
    this.#queue.add(waiter, priority, timeoutMs || this.#backstopMs());
    this.#steps.end(waiter.since, this.#supply.isAllLeased);
    if (timeoutMs === 0 || this.#queue.size > this.#settings.maxPending) {
      this.#limit(waiter, timeoutMs === 0);
    }
    this.isJoining = false;
  }

  /** Rejects a caller, if it still waits. */
  cancel(waiter: Waiter, reason: unknown): void {
    if (!waiter.level) return;
    this.#steps.run(() => {
      this.#giveUp(waiter, now());
      waiter.reject(reason);
    });
  }

  timeOut(waiter: Waiter, time: number): void {
    this.#steps.run(() => {
      const mayOverflow = waiter.level !== this.#queue.overdue &&
        (this.#supply.unprovided > 0 || this.#hasExtraSeat());
      if (mayOverflow) this.#overflow(waiter, time);
      else this.#fail(waiter, time);
    });
  }

  /** Ends the waits that a failed connect has left without hope. */
  afterFailure({ error, failsUpTo }: Verdict, time: number): void {
    let given = 0;
    this.#queue.failUpTo(failsUpTo, () => given++ ? copyOf(error) : error);
    const { waiters } = this.#queue.overdue;
    while (waiters.size > this.#supply.underWay) {
      this.#fail(waiters.last!, time);
    }
  }

  /** Ends the waits that counted on more capacity than a connection came with. */
  shedOverdue(time: number): void {
    const { waiters } = this.#queue.overdue;
    while (
      waiters.last &&
      waiters.size > this.#queue.size - this.#supply.needRelease
    ) {
      this.#fail(waiters.last, time);
    }
  }

  /** Turns a new waiter away if it has to queue, and may not. */
  #limit(waiter: Waiter, isOverdue: boolean): void {
    if (!waiter.level) return;
    const supply = this.#supply;
    this.#steps.run(() => {
      if (isOverdue) {
        if (supply.unprovided > 0) this.#overflow(waiter, waiter.since);
        else this.#queue.extend(waiter, this.#backstopMs(), waiter.since);
      } else if (supply.needRelease > this.#settings.maxPending) {
        this.#queue.remove(waiter);
        waiter.fail(this.#reporter.pendingLimitError(supply.note));
      }
    });
  }

  /** Opens an extra connection for a caller, if `timeoutAction` allows. */
  #overflow(waiter: Waiter, time: number): void {
    const hasSeat = this.#hasExtraSeat();
    if (
      this.#settings.timeoutAction === "fail" ||
      !(hasSeat || this.#supply.mayOverflow)
    ) {
      return this.#fail(waiter, time);
    }
    this.#queue.extend(waiter, this.#backstopMs(), now());
    if (!hasSeat) this.#supply.open();
    const waitMs = time - waiter.since;
    this.#reporter.emit?.({ type: "timeout", waitMs, action: "new" });
  }

  #fail(waiter: Waiter, time: number): void {
    const waitMs = time - waiter.since;
    const error = this.#reporter.timeoutError(waitMs, this.#supply.note);
    this.#giveUp(waiter, time);
    waiter.fail(error);
    this.#reporter.emit?.({ type: "timeout", waitMs, action: "fail" });
  }

  #giveUp(waiter: Waiter, time: number): void {
    this.#queue.remove(waiter);
    if (time > waiter.since) this.#supply.noteImpatience();
  }

  /** Whether an extra connection that is opening for others has room for one more. */
  #hasExtraSeat(): boolean {
    return this.#supply.extraSeats > this.#queue.overdue.waiters.size;
  }

  /** Bounds the wait of an overdue caller, should the work for it come to nothing. */
  #backstopMs(): number {
    const { healthCheckTimeoutMs, closeTimeoutMs, connectTimeoutMs } =
      this.#settings;
    return healthCheckTimeoutMs + closeTimeoutMs + connectTimeoutMs;
  }
}
