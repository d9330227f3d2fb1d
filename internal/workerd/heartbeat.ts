import { PoolError } from "../../pool/errors.ts";
import { Timer } from "../timer.ts";
import { runtime } from "./mod.ts";

export const TICK_MS = 200;

/** Something that a request has taken on, and must be undone if it vanishes. */
export interface Duty {
  lapse(): void;
  /** For a duty that may never be ended by hand. */
  isOver?(): boolean;
}

export interface PresenceEvents {
  /** `isLeading` says that no round was made since its last tick. */
  tick(isLeading: boolean): void;
  alarm(time: number): void;
  gone(presence: Presence): void;
}

/**
 * A request's sign of life. When a Worker's client disconnects, the request
 * runs no `catch` and no `finally`; all that others can see is that its
 * interval has stopped. The interval also keeps workerd from cancelling, as
 * hung, a request that waits for another.
 *
 * It must be made by the request that it stands for.
 */
export class Presence {
  /** Rounds that others have made since it last ticked. */
  missed = 0;
  isGone = false;
  /** Wakes the request for a deadline that falls between ticks. */
  readonly alarm: Timer;
  readonly #duties = new Set<Duty>();
  readonly #jobs: (() => void)[] = [];
  readonly #interval: ReturnType<typeof setInterval>;
  readonly #events: PresenceEvents;
  #wake: (() => void) | undefined;

  constructor(events: PresenceEvents) {
    this.#events = events;
    this.alarm = new Timer(events.alarm);
    this.#interval = startInterval(() => this.#tick());
    this.#listen();
  }

  /** Whether it has missed a whole tick, and has probably died. */
  get isQuiet(): boolean {
    return this.missed > 2;
  }

  /** Takes on a duty, and returns the function that ends it. */
  take(duty: Duty): () => void {
    this.#duties.add(duty);
    return () => this.#drop(duty);
  }

  /** Has the request run `job`, if it lives. Its timers and I/O are its own. */
  post(job: () => void): void {
    this.#jobs.push(job);
    // workerd warns when the dead are woken. The living find it at their tick.
    if (!this.isQuiet) this.#wake!();
  }

  /** Gives the request up for dead. If it is not, its next tick tidies up. */
  lapse(): void {
    const duties = [...this.#duties];
    this.#leave();
    for (const duty of duties) if (!duty.isOver?.()) duty.lapse();
  }

  async #listen(): Promise<never> {
    for (;;) {
      await runtime.promise((resolve) => this.#wake = resolve);
      this.#runJobs();
    }
  }

  #runJobs(): void {
    while (this.#jobs.length > 0) for (const job of this.#jobs.splice(0)) job();
  }

  #tick(): void {
    const isLeading = this.missed === 0;
    this.missed = 0;
    this.#runJobs();
    for (const duty of this.#duties) if (duty.isOver?.()) this.#drop(duty);
    // Another request may have seen it off, but cannot stop its interval.
    if (this.isGone) return clearInterval(this.#interval);
    this.#events.tick(isLeading);
    this.missed = 0;
  }

  #drop(duty: Duty): void {
    if (!this.#duties.delete(duty) || this.#duties.size > 0) return;
    this.#leave();
    clearInterval(this.#interval);
  }

  #leave(): void {
    this.isGone = true;
    this.#duties.clear();
    this.alarm.cancel();
    this.#events.gone(this);
  }
}

function startInterval(tick: () => void): ReturnType<typeof setInterval> {
  try {
    return setInterval(tick, TICK_MS);
  } catch (cause) {
    throw new PoolError(
      "Cannot use a pool without a timer: a Worker has none at module scope, " +
        "so make the pool there but use it in a handler; a request has 10,000",
      { cause },
    );
  }
}
