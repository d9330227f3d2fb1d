import { noticeFakeTimers } from "./clock.ts";
import { type Link, List } from "./list.ts";
import { Timer } from "./timer.ts";

/** One item's place in {@linkcode Deadlines}. */
export class Deadline<T> implements Link<Deadline<T>> {
  previous: Deadline<T> | undefined = undefined;
  next: Deadline<T> | undefined = undefined;
  readonly item: T;
  readonly due: number;
  readonly lane: Lane<T>;

  constructor(item: T, due: number, lane: Lane<T>) {
    this.item = item;
    this.due = due;
    this.lane = lane;
  }
}

/** Deadlines of equal length fall due in the order that they were added. */
interface Lane<T> {
  readonly ms: number;
  readonly deadlines: List<Deadline<T>>;
  readonly timer: Timer;
}

/**
 * Time-outs that are added and removed in constant time, with one timer for
 * each length of time-out. The process stays alive while there is any.
 */
export class Deadlines<T> {
  readonly #expire: (item: T, time: number) => void;
  readonly #lanes = new Map<number, Lane<T>>();
  /** The one lane that may be empty: the next item is likely to need it. */
  #recent: Lane<T> | undefined;

  /** `expire` must remove the deadline of the item that it is given. */
  constructor(expire: (item: T, time: number) => void) {
    this.#expire = expire;
  }

  add(item: T, ms: number, time: number): Deadline<T> {
    const lane = this.#recent?.ms === ms ? this.#recent : this.#changeLane(ms);
    const due = time + ms;
    const deadline = new Deadline(item, due, lane);
    lane.deadlines.push(deadline);
    if (lane.deadlines.size === 1 || lane.timer.isStale) {
      noticeFakeTimers();
      lane.timer.ringBy(due);
      lane.timer.keepAlive(true);
    }
    return deadline;
  }

  remove(deadline: Deadline<T>): void {
    const { lane } = deadline;
    lane.deadlines.remove(deadline);
    if (lane.deadlines.size > 0) return;
    if (lane === this.#recent) lane.timer.keepAlive(false);
    else this.#drop(lane);
  }

  listTimers(): Timer[] {
    return [...this.#lanes.values()].map(({ timer }) => timer);
  }

  /** Stops the timer that is kept for reuse. */
  rest(): void {
    if (this.#recent?.deadlines.size === 0) this.#drop(this.#recent);
    this.#recent = undefined;
  }

  #changeLane(ms: number): Lane<T> {
    this.rest();
    return this.#recent = this.#lanes.get(ms) ?? this.#addLane(ms);
  }

  #addLane(ms: number): Lane<T> {
    const deadlines = new List<Deadline<T>>();
    const timer: Timer = new Timer((time) => {
      // Counted, so that what `expire` adds waits for the next ring.
      for (let left = deadlines.size; left > 0; left--) {
        if (!deadlines.first || deadlines.first.due > time) break;
        this.#expire(deadlines.first.item, time);
      }
      if (deadlines.first) timer.ringBy(deadlines.first.due);
    });
    const lane = { ms, deadlines, timer };
    this.#lanes.set(ms, lane);
    return lane;
  }

  #drop(lane: Lane<T>): void {
    lane.timer.cancel();
    this.#lanes.delete(lane.ms);
  }
}
