import { runtime, type TimerHandle } from "./workerd/mod.ts";

/** Runtimes fire a longer delay at once. */
const MAX_DELAY_MS = 2 ** 31 - 1;

// Fields, because storing a time in a variable allocates. So does storing any
// number above 2^31, which is why the clock starts at 0.
const clock = { latest: Date.now(), offset: 0 };
clock.offset = -clock.latest;

/**
 * Milliseconds that never run backwards. `Date.now()` is the source because,
 * unlike `performance.now()`, it counts the time that a machine was suspended.
 */
export function now(): number {
  const time = Date.now();
  // Each request of a Worker has a clock of its own, and some lag a little.
  if (time < clock.latest && runtime.sharesTime) {
    clock.offset += clock.latest - time;
  }
  clock.latest = time;
  return time + clock.offset;
}

/** Browsers and edge workers give a number, which has neither method. */
interface Handle {
  ref?(): void;
  unref?(): void;
}

/**
 * A reusable timer for any delay. It keeps the process alive only on request.
 *
 * Setting a runtime's timer costs ten times as much as a lease, so this one is
 * never put off. It may ring before its owner needs it, and the owner then sets
 * it again.
 */
export class Timer {
  ring: (time: number) => void;
  #due = Infinity;
  #handle: TimerHandle | undefined;
  #keepsAlive = false;

  constructor(ring: (time: number) => void) {
    this.ring = ring;
  }

  /** Makes it ring no later than `due`, a time on the clock of `now()`. */
  ringBy(due: number): void {
    if (due >= this.#due) return;
    this.#due = due;
    this.#start();
  }

  /** Says whether to keep the process alive until it rings, however long. */
  keepAlive(on: boolean): void {
    this.#keepsAlive = on;
    const handle = this.#handle as Handle | undefined;
    if (!on) handle?.unref?.();
    else if (handle === undefined) this.#start();
    else handle.ref?.();
  }

  /** Rings it in place of a runtime's timer that may have been lost. */
  ringIfDue(time: number): void {
    if (this.#due > time) return;
    this.cancel();
    this.ring(time);
  }

  cancel(): void {
    if (this.#handle !== undefined) runtime.clearTimeout(this.#handle);
    this.#handle = undefined;
    this.#due = Infinity;
  }

  #start(): void {
    if (this.#handle !== undefined) runtime.clearTimeout(this.#handle);
    const due = this.#due;
    const delay = Math.max(0, Math.ceil(due - now()));
    const handle: unknown = this.#handle = runtime.setTimeout(() => {
      // A Worker's request cannot clear a timer that another has set.
      if (this.#handle !== handle) return;
      if (delay > MAX_DELAY_MS) return this.#start();
      this.#handle = undefined;
      this.#due = Infinity;
      // The delay has passed, even if the clock was set back meanwhile.
      this.ring(Math.max(now(), due));
    }, Math.min(delay, MAX_DELAY_MS));
    if (!this.#keepsAlive) (this.#handle as Handle | undefined)?.unref?.();
  }
}
