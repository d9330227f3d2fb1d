import { runtime } from "./workerd/mod.ts";
import { now } from "./clock.ts";
import { Timer } from "./timer.ts";

/** The wait for a pool or a server to close. It keeps the process alive until then. */
export class Grace {
  readonly timer: Timer;
  readonly #onOver: () => void;
  /** Unset once it is done. */
  #resolvers: (() => void)[] | undefined = [];

  constructor(onOver: () => void) {
    this.#onOver = onOver;
    this.timer = new Timer(() => {
      // Closes are still to come, and their own timers keep nothing alive.
      this.timer.keepAlive(true);
      onOver();
    });
    this.timer.keepAlive(true);
  }

  /** Ends the grace `ms` from now, unless it ends sooner already. */
  limit(ms: number): void {
    if (ms === 0) this.#onOver();
    else if (this.#resolvers) this.timer.ringBy(now() + ms);
  }

  /** A new promise each time: a Worker's request can await only its own. */
  done(): Promise<void> {
    return runtime.promise((resolve) =>
      this.#resolvers?.push(resolve) ?? resolve()
    );
  }

  finish(): void {
    this.timer.cancel();
    for (const resolve of this.#resolvers ?? []) resolve();
    this.#resolvers = undefined;
  }
}
