import { FakeTime } from "@std/testing/time";
import { seededRandom } from "../../support/random.ts";

/** Looks like a runtime's timer, so that the pool refs and unrefs it. */
class Alarm {
  keepsAlive = true;
  constructor(
    readonly due: number,
    readonly ring: () => void,
    readonly isPools: boolean,
  ) {}
  ref() {
    this.keepsAlive = true;
  }
  unref() {
    this.keepsAlive = false;
  }
}

/**
 * Fake time and seeded randomness. Timers are kept here and rung by hand,
 * because `FakeTime` can neither list them nor let time pass without them.
 */
export class Clock {
  readonly #time = new FakeTime();
  readonly #start = this.#time.now;
  readonly #alarms = new Set<Alarm>();
  readonly #timers = { setTimeout, clearTimeout };
  readonly #random = Math.random;

  constructor(seed: number) {
    Math.random = seededRandom(seed);
    Object.assign(globalThis, {
      // Runtimes fire a delay of 2^31 or more at once.
      setTimeout: (ring: () => void, ms: number) =>
        this.#add(ms < 2 ** 31 ? ms : 1, ring, true),
      clearTimeout: (alarm: Alarm) => this.#alarms.delete(alarm),
    });
  }

  get now(): number {
    return this.#time.now - this.#start;
  }

  get poolTimers(): Alarm[] {
    return [...this.#alarms].filter((alarm) => alarm.isPools);
  }

  get nextDue(): number {
    return this.#next()?.due ?? Infinity;
  }

  /** A timer of the test's own. */
  after(ms: number, ring: () => void): void {
    this.#add(ms, ring, false);
  }

  /** Lets time pass, and rings nothing. */
  skip(ms: number): void {
    this.#time.tick(ms);
  }

  /** Rings one timer that is due, and says whether there was one. */
  ring(): boolean {
    const alarm = this.#next();
    if (!alarm || alarm.due > this.now) return false;
    this.#alarms.delete(alarm);
    alarm.ring();
    return true;
  }

  /** Rings the test's own timers now, however early. */
  ringOwn(): void {
    for (const alarm of [...this.#alarms]) {
      if (!alarm.isPools && this.#alarms.delete(alarm)) alarm.ring();
    }
  }

  [Symbol.dispose](): void {
    Math.random = this.#random;
    Object.assign(globalThis, this.#timers);
    this.#time[Symbol.dispose]();
  }

  #add(ms: number, ring: () => void, isPools: boolean): Alarm {
    const alarm = new Alarm(this.now + ms, ring, isPools);
    this.#alarms.add(alarm);
    return alarm;
  }

  #next(): Alarm | undefined {
    let next: Alarm | undefined;
    for (const alarm of this.#alarms) {
      if (!next || alarm.due < next.due) next = alarm;
    }
    return next;
  }
}
