import { runtime } from "../../internal/workerd/mod.ts";
import { Timer } from "../../internal/timer.ts";

/**
 * Lends out timers that are still set, since setting one for each request would
 * cost a twentieth of it. It keeps no more than were ever in use at once.
 */
export class TimerCache {
  readonly #spares: Timer[] = [];
  /** In a Worker, a timer is of use only to the request that set it. */
  #keepsSpares = runtime.sharesTime;

  /** The timer may ring early, for what its last user set. */
  take(ring: (time: number) => void): Timer {
    const timer = this.#spares.pop() ?? new Timer(ring);
    timer.ring = ring;
    return timer;
  }

  giveBack(timer: Timer): void {
    if (!this.#keepsSpares) return timer.cancel();
    timer.ring = ignore;
    timer.keepAlive(false);
    this.#spares.push(timer);
  }

  close(): void {
    this.#keepsSpares = false;
    for (const timer of this.#spares.splice(0)) timer.cancel();
  }
}

function ignore(): void {}
