import { untilAborted } from "./abort.ts";
import { runtime } from "./workerd/mod.ts";
import { now } from "./clock.ts";
import { Timer } from "./timer.ts";

/** Waits that keep the process alive, and that their owner cuts short as it closes. */
export class Delays {
  /** How to end each wait, and when it ends by itself. */
  readonly #wakers = new Map<() => void, number>();
  #isEnded = false;

  async wait(ms: number, signal?: AbortSignal): Promise<void> {
    if (this.#isEnded) return;
    let wake!: () => void;
    const woken = runtime.promise((resolve) => wake = resolve);
    const timer = new Timer(() => wake());
    const due = now() + ms;
    timer.ringBy(due);
    timer.keepAlive(true);
    this.#forgetDead();
    this.#wakers.set(wake, due);
    try {
      await untilAborted(woken, signal);
    } finally {
      timer.cancel();
      this.#wakers.delete(wake);
    }
  }

  endAll(): void {
    this.#isEnded = true;
    for (const wake of this.#wakers.keys()) wake();
  }

  /** A Worker's request that dies in a wait runs no `finally`. */
  #forgetDead(): void {
    for (const [wake, due] of this.#wakers) {
      if (due >= now()) return;
      this.#wakers.delete(wake);
    }
  }
}
