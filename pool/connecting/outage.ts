import { Backoff } from "../../internal/backoff.ts";
import { atOnce } from "../../internal/check.ts";
import { Timer } from "../../internal/timer.ts";
import type { ConnectError } from "../errors.ts";
import type { Settings } from "../options.ts";
import { type Slots, STANDSTILL_MS } from "../slots.ts";
import type { Steps } from "../steps.ts";
import type { Demand } from "../waiting/demand.ts";

/** What a failed connect means for those who wait. */
export interface Verdict {
  readonly error: ConnectError;
  /** `retryConnect` has callers wait through it. */
  readonly isRetried: boolean;
  /**
   * Waiters who came by this time get the error. For those who came after the
   * attempt began, the server may be back.
   */
  readonly failsUpTo: number;
}

/** The time from a failed connect to the next one that works. */
export class Outage {
  isOn = false;
  /** Whether it is too soon for the next attempt. */
  isPaused = false;
  readonly timer: Timer;
  readonly #settings: Settings;
  readonly #slots: Slots;
  readonly #queue: Demand;
  readonly #backoff = new Backoff(20, 1_000);
  /** A failure that waits for the dispatch, where user code may run. */
  #unjudged: ConnectError | undefined;
  /** When the latest attempt began, of those that have failed. */
  #triedAt = -Infinity;
  #isFirstFailure = false;

  constructor(settings: Settings, slots: Slots, queue: Demand, steps: Steps) {
    this.#settings = settings;
    this.#slots = slots;
    this.#queue = queue;
    this.timer = new Timer((time) => {
      this.isPaused &&= time < this.#backoff.until;
      steps.run();
    });
  }

  noteFailure(error: ConnectError, startedAt: number, time: number): void {
    this.#triedAt = Math.max(this.#triedAt, startedAt);
    this.#isFirstFailure = !this.isOn;
    this.#unjudged = error;
    this.pause(time);
  }

  /** Also for a connection that takes nobody, or the pool would open them without end. */
  pause(time: number): void {
    this.isOn = this.isPaused = true;
    this.#backoff.fail(time);
  }

  end(): void {
    this.isOn = this.isPaused = false;
    this.#backoff.reset();
    this.timer.cancel();
  }

  /** Ends a pause that is over, and judges a failure that is new. */
  advance(time: number): Verdict | undefined {
    const error = this.#unjudged;
    this.#unjudged = undefined;
    const verdict = error && this.#judge(error, time);
    this.isPaused &&= time < this.#backoff.until;
    if (this.isPaused) this.timer.ringBy(this.#backoff.until);
    return verdict;
  }

  #judge(error: ConnectError, time: number): Verdict {
    const retries = isRetried(this.#settings, error.cause);
    const { open, opening, checking, movedAt } = this.#slots;
    // Work that is under way gets its second too.
    const hopeEnds = STANDSTILL_MS +
      (opening.size + checking.size > 0
        ? Math.max(movedAt, this.#queue.busySince)
        : movedAt);
    // One slip must not fail a whole queue that was being served until now.
    const { size, busySince } = this.#queue;
    const mayBeSlip = this.#isFirstFailure && size > 1 && busySince < movedAt;
    const isHopeless = (open + opening.size === 0 && !mayBeSlip) ||
      time >= hopeEnds;
    // It takes a failure to reject a waiter, so one must be due by then.
    if (!isHopeless && hopeEnds < this.#backoff.until) {
      this.#backoff.until = hopeEnds;
    }
    const failsUpTo = isHopeless && !retries ? this.#triedAt : -Infinity;
    return { error, isRetried: retries, failsUpTo };
  }
}

/** Whether callers wait through a failure that has this cause. */
export function isRetried({ retryConnect }: Settings, cause: unknown): boolean {
  try {
    if (typeof retryConnect !== "function") return retryConnect;
    return Boolean(atOnce("retryConnect", retryConnect(cause)));
  } catch {
    // Callers then get the error of the connect, which is the one they need.
    return false;
  }
}
