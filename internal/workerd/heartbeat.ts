import { ownPromise } from "./ownership.ts";
import { clearAnyTimeout, type TimerHandle, trySetTimeout } from "./timers.ts";

export const TICK_MS = 200;

/** Something that a request has taken on, and must be undone if it vanishes. */
export interface Duty {
  abandon(): void;
  /** For a duty that may never be ended by hand. */
  isOver?(): boolean;
}

export interface HeartbeatEvents {
  /** `isLeading` says that no round was made since its last tick. */
  tick(isLeading: boolean): void;
  alarm(): void;
  gone(heartbeat: Heartbeat): void;
}

/**
 * A request's sign of life. When a Worker's client disconnects, the request
 * runs no `catch` and no `finally`; all that others can see is that its
 * interval has stopped. The interval also keeps workerd from cancelling, as
 * hung, a request that waits for another.
 *
 * It must be made by the request that it stands for.
 */
export class Heartbeat {
  /** Rounds that others have made since it last ticked. */
  missed = 0;
  isGone = false;
  /** How many of its callers stand in a queue. */
  waits = 0;
  readonly #duties = new Set<Duty>();
  readonly #jobs: (() => void)[] = [];
  readonly #interval: ReturnType<typeof setInterval>;
  readonly #events: HeartbeatEvents;
  #wake: (() => void) | undefined;
  #alarm: TimerHandle | undefined;
  #alarmAt = Infinity;

  constructor(events: HeartbeatEvents) {
    this.#events = events;
    this.#interval = setInterval(() => this.#tick(), TICK_MS);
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
    this.defer(job);
    // workerd warns when the dead are woken. The living find it at their tick.
    if (!this.isQuiet) this.#wake!();
  }

  /** The same at its next tick, for a request that may well have ended. */
  defer(job: () => void): void {
    this.#jobs.push(job);
  }

  /** Wakes the request for a deadline that falls between ticks. */
  setAlarm(ms: number): void {
    if (Date.now() + ms >= this.#alarmAt) return;
    this.#alarmAt = Date.now() + ms;
    if (this.#alarm) clearAnyTimeout(this.#alarm);
    this.#alarm = trySetTimeout(() => {
      this.#alarmAt = Infinity;
      this.#events.alarm();
    }, Math.ceil(ms));
  }

  /** Gives the request up for dead. If it is not, its next tick tidies up. */
  abandon(): void {
    const duties = [...this.#duties];
    this.#leave();
    for (const duty of duties) if (!duty.isOver?.()) duty.abandon();
  }

  async #listen(): Promise<never> {
    for (;;) {
      await ownPromise((resolve) => this.#wake = resolve);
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
    if (this.#alarm) clearAnyTimeout(this.#alarm);
    this.#events.gone(this);
  }
}
