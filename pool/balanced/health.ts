import { Timer } from "../../internal/timer.ts";
import type { Policy } from "./options.ts";

/** An endpoint that is new, or back, gets its full share in so many steps. */
const RAMP_STEPS = 10;
const RAMP_STEP_MS = 500;

/** Whether an endpoint gets callers: ejection, the trial, and the slow start. */
export class Health {
  isEjected = false;
  /** Whether an ejected endpoint may have one caller, as a trial. */
  isTrialDue = false;
  /** Failures since the last success. */
  failures = 0;
  /** Counts up, so that a reader can tell a further ejection from the last. */
  ejections = 0;
  /** The length of the latest ejection, until it has been well for a while. */
  ejectMs = 0;
  readonly timer: Timer;
  readonly #policy: Policy;
  #step = RAMP_STEPS;
  #credit = 0;
  /** Work that began before this time says nothing of the present state. */
  #since = -Infinity;
  #trialAt = Infinity;

  constructor(policy: Policy, onChange: () => void) {
    this.#policy = policy;
    this.timer = new Timer((time) => {
      this.#ring(time);
      onChange();
    });
  }

  /** The part of its full share that it should get, up to 1. */
  get weight(): number {
    return this.#step / RAMP_STEPS;
  }

  /** Whether it takes a caller for whom it was chosen, and so keeps to its weight. */
  takesTurn(): boolean {
    this.#credit += this.#step;
    if (this.#credit < RAMP_STEPS) return false;
    this.#credit -= RAMP_STEPS;
    return true;
  }

  startSlowly(time: number): void {
    this.#step = 1;
    this.#ringIn(RAMP_STEP_MS, time);
  }

  noteLease(time: number): void {
    if (!this.isTrialDue) return;
    this.isTrialDue = false;
    // This lease may be held for hours, or show nothing.
    this.#ringIn(this.ejectMs, time);
  }

  noteSuccess(startedAt: number, time: number): void {
    if (startedAt <= this.#since && this.isEjected) return;
    this.failures = 0;
    if (!this.isEjected) return;
    this.isEjected = this.isTrialDue = false;
    this.#since = time;
    this.startSlowly(time);
  }

  noteFailure(startedAt: number, time: number): void {
    if (startedAt < (this.isEjected ? this.#trialAt : this.#since)) return;
    if (++this.failures < this.#policy.ejectAfter) return;
    const { ejectMs, maxEjectMs } = this.#policy;
    this.ejectMs = Math.min(2 * this.ejectMs || ejectMs, maxEjectMs);
    this.ejections++;
    this.isEjected = true;
    this.isTrialDue = false;
    this.#step = RAMP_STEPS;
    this.#since = time;
    this.#trialAt = Infinity;
    this.#ringIn(this.ejectMs, time);
  }

  #ring(time: number): void {
    if (this.isEjected) {
      this.isTrialDue = true;
      this.#trialAt = Math.min(this.#trialAt, time);
    } else if (++this.#step < RAMP_STEPS) this.#ringIn(RAMP_STEP_MS, time);
    else this.ejectMs = 0;
  }

  #ringIn(ms: number, time: number): void {
    this.timer.cancel();
    this.timer.ringBy(time + ms);
  }
}
