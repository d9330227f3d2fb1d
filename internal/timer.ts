import { catchUp, clock, now } from "./clock.ts";
import { detach } from "./detach.ts";
import { runtime, type TimerHandle } from "./workerd/mod.ts";

/** Runtimes fire a longer delay at once. */
const MAX_DELAY_MS = 2 ** 31 - 1;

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
  #clear: ((handle: TimerHandle) => void) | undefined;
  #epoch = 0;
  /** None under fake timers: one fake clock may replace another unseen. */
  #reusableIn = -1;
  #keepsAlive = false;

  constructor(ring: (time: number) => void) {
    this.ring = ring;
  }

  /** Whether fake timers have come or gone since it was set. */
  get isStale(): boolean {
    return this.#epoch !== clock.epoch;
  }

  /** Makes it ring no later than `due`, a time on the clock of `now()`. */
  ringBy(due: number): void {
    if (due < this.#due || this.#reusableIn !== clock.epoch) this.#reset(due);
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
    this.#stop();
    this.#due = Infinity;
  }

  #reset(due: number): void {
    this.#due = Math.min(due, this.#due);
    this.#noteClock();
    if (this.#due < Infinity) this.#start();
  }

  #noteClock(): void {
    this.#epoch = clock.epoch;
    this.#reusableIn = clock.isFake ? -1 : clock.epoch;
  }

  #stop(): void {
    try {
      if (this.#handle !== undefined) {
        this.#clear!.call(undefined, this.#handle);
      }
    } catch {
      // The fake clock that it was set on is gone.
    }
    this.#handle = undefined;
  }

  #start(): void {
    this.#stop();
    const due = this.#due;
    const delay = Math.max(0, Math.ceil(due - now()));
    const fire = () => {
      // A Worker's request cannot clear a timer that another has set.
      if (this.#handle !== handle) return;
      if (delay > MAX_DELAY_MS) return this.#start();
      this.#handle = undefined;
      this.#due = Infinity;
      const time = now();
      if (!this.isStale) catchUp(due);
      this.ring(Math.max(time, due));
    };
    this.#noteClock();
    this.#clear = runtime.getClearTimeout();
    const handle: unknown = this.#handle = runtime.setTimeout(
      // It outlives the caller that set it. A test expects a tick to act at once.
      clock.isFake ? fire : () => detach(fire),
      Math.min(delay, MAX_DELAY_MS),
    );
    if (!this.#keepsAlive) (this.#handle as Handle | undefined)?.unref?.();
  }
}
