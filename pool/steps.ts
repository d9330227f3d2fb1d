import { now } from "../internal/clock.ts";

/**
 * Every change to a pool is a step, and every step ends in a dispatch, so no path
 * can forget a waiter. User code that calls back during a step only asks for
 * another dispatch.
 */
export class Steps {
  isRunning = false;
  readonly #dispatch: (time: number) => void;
  readonly #onRest: (() => void) | undefined;
  #mustDispatch = false;

  /** `onRest` is called after each outermost step. */
  constructor(
    dispatch: (time: number) => void,
    onRest: (() => void) | undefined,
  ) {
    this.#dispatch = dispatch;
    this.#onRest = onRest;
  }

  run(change?: () => void): void {
    const isOutermost = this.begin();
    try {
      change?.();
    } finally {
      if (isOutermost) this.end(now());
    }
  }

  /** With `end`, a step without a closure, for hot paths. Says if it is the outermost. */
  begin(): boolean {
    this.#mustDispatch = this.isRunning;
    this.isRunning = true;
    return !this.#mustDispatch;
  }

  /** `isSettled` spares the dispatch, unless user code has asked for one. */
  end(time: number, isSettled = false): void {
    if (!isSettled || this.#mustDispatch) this.#dispatchAll(time);
    this.isRunning = false;
    this.#onRest?.();
  }

  #dispatchAll(time: number): void {
    for (;; time = now()) {
      this.#mustDispatch = false;
      this.#dispatch(time);
      if (!this.#mustDispatch) return;
    }
  }
}
