import type { Settings } from "../options.ts";

const BURST = 16;
const MS_PER_CAPTURE = 20;

/** Captures where callers come from. That costs as much as a hundred leases. */
export class Origins {
  readonly #reportsLeaks: boolean;
  /** The time up to which the captures so far are paid for. */
  #paidUntil = -Infinity;

  constructor(settings: Settings) {
    this.#reportsLeaks = settings.leakWarningMs !== Infinity;
  }

  /** The caller's stack, if a leak report may come to need it. */
  forLease(): Error | undefined {
    return this.#reportsLeaks ? new Error() : undefined;
  }

  /**
   * The stack of a caller who must wait, for its error. A busy pool rations them,
   * and the others' errors name only the functions that await.
   */
  forWait(time: number): Error | undefined {
    if (this.#paidUntil > time) return undefined;
    this.#paidUntil = MS_PER_CAPTURE +
      Math.max(this.#paidUntil, time - BURST * MS_PER_CAPTURE);
    return new Error();
  }
}
