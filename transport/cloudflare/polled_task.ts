import { now } from "../../internal/clock.ts";
import { Timer } from "../../internal/timer.ts";

const MAX_PAUSE_MS = 1_000;

/**
 * A job that any request may ask for, and only the one that made it can do. That
 * one looks on a timer, which dies with it: workerd warns when a promise is used
 * to wake a request that has ended, as most have.
 */
export class PolledTask {
  isAsked = false;
  readonly #timer: Timer;
  #pauseMs = 1;

  constructor(job: () => void) {
    this.#timer = new Timer((time) => {
      if (this.isAsked) return job();
      this.#pauseMs = Math.min(2 * this.#pauseMs, MAX_PAUSE_MS);
      this.#timer.ringBy(time + this.#pauseMs);
    });
  }

  /** Looks soon, and then ever less often. */
  watch(): void {
    this.#timer.ringBy(now() + (this.#pauseMs = 1));
  }

  cancel(): void {
    this.#timer.cancel();
  }
}
