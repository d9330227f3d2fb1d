import { watchAbort } from "../../internal/abort.ts";
import { Deadlines } from "../../internal/deadlines.ts";
import { List } from "../../internal/list.ts";
import type { Lease } from "../lease.ts";
import type { Level, Waiter } from "./waiter.ts";

/** A queue that has not been empty for this long is not draining. */
const STANDING_MS = 100;

/** The callers that wait, in order, with their deadlines and signals. */
export class Queue {
  size = 0;
  /** Since when it has not been empty. */
  busySince = 0;
  readonly deadlines: Deadlines<Waiter>;
  /** Past their own deadline, they wait only for work that is under way. */
  readonly overdue: Level = {
    priority: Infinity,
    waiters: new List(),
    busySince: 0,
  };
  readonly #usual: Level = { priority: 0, waiters: new List(), busySince: 0 };
  /** Highest first. Only the usual one stays when it is empty. */
  readonly #levels = [this.#usual];
  readonly #isAdaptive: boolean;
  readonly #onAbort: (waiter: Waiter) => void;
  #handovers = 0;

  constructor(
    isAdaptive: boolean,
    onDeadline: (waiter: Waiter, time: number) => void,
    onAbort: (waiter: Waiter) => void,
  ) {
    this.#isAdaptive = isAdaptive;
    this.deadlines = new Deadlines(onDeadline);
    this.#onAbort = onAbort;
  }

  /** Whose turn it is. */
  next(time: number): Waiter | undefined {
    if (this.size === 0) return undefined;
    let level = this.#levels[0]!;
    if (level.waiters.size === 0) level = this.#levels[1]!;
    const { waiters } = level;
    return this.#isNewestFirst(level, time) ? waiters.last : waiters.first;
  }

  /** `next`, and those behind it. */
  *inOrder(time: number): Generator<Waiter> {
    for (const level of this.#levels) {
      const isBackwards = this.#isNewestFirst(level, time);
      let waiter = isBackwards ? level.waiters.last : level.waiters.first;
      for (; waiter; waiter = isBackwards ? waiter.previous : waiter.next) {
        yield waiter;
      }
    }
  }

  add(waiter: Waiter, priority: number, timeoutMs: number): void {
    if (this.size++ === 0) this.busySince = waiter.since;
    this.#enter(waiter, priority, timeoutMs, waiter.since);
    if (waiter.signal) this.#watch(waiter, waiter.signal);
  }

  remove(waiter: Waiter): void {
    this.size--;
    this.#leave(waiter);
    waiter.unwatch?.();
  }

  /** Rejects all who came by `time`, each with an error of its own. */
  failUpTo(time: number, makeError: () => Error): void {
    for (const { waiters } of [...this.#levels]) {
      for (let waiter; (waiter = waiters.first) && waiter.since <= time;) {
        this.remove(waiter);
        waiter.fail(makeError());
      }
    }
  }

  /** Lets a waiter whose deadline has passed wait `ms` more, at the front. */
  extend(waiter: Waiter, ms: number, time: number): void {
    this.#leave(waiter);
    this.#enter(waiter, this.overdue.priority, ms, time);
  }

  /**
   * Gives a caller its lease. One who aborts in the same tick may never look at
   * the result, so a caller with a signal gets it a microtask later, if it is
   * still wanted. Those behind it are held back too, to keep their order.
   */
  handOver(caller: Waiter, lease: Lease<unknown>): void {
    if (!caller.signal && this.#handovers === 0) caller.resolve(lease);
    else this.#handOverLater(caller, lease);
  }

  #isNewestFirst(level: Level, time: number): boolean {
    return this.#isAdaptive && level !== this.overdue &&
      time - level.busySince >= STANDING_MS;
  }

  #enter(waiter: Waiter, priority: number, ms: number, time: number): void {
    waiter.level = priority === 0 ? this.#usual : this.#levelOf(priority);
    if (waiter.level.waiters.size === 0) waiter.level.busySince = time;
    waiter.level.waiters.push(waiter);
    waiter.deadline = this.deadlines.add(waiter, ms, time);
  }

  #leave(waiter: Waiter): void {
    const level = waiter.level!;
    level.waiters.remove(waiter);
    this.deadlines.remove(waiter.deadline!);
    waiter.level = waiter.deadline = undefined;
    if (level === this.#usual || level.waiters.size > 0) return;
    this.#levels.splice(this.#indexOf(level.priority), 1);
  }

  #levelOf(priority: number): Level {
    const index = this.#indexOf(priority);
    if (this.#levels[index]?.priority === priority) return this.#levels[index];
    const level = priority === this.overdue.priority
      ? this.overdue
      : { priority, waiters: new List<Waiter>(), busySince: 0 };
    this.#levels.splice(index, 0, level);
    return level;
  }

  /** Where a priority is, or belongs. A timestamp may serve as one, so it bisects. */
  #indexOf(priority: number): number {
    let [low, high] = [0, this.#levels.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.#levels[middle]!.priority > priority) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  async #handOverLater(caller: Waiter, lease: Lease<unknown>): Promise<void> {
    this.#handovers++;
    await undefined;
    this.#handovers--;
    if (!caller.signal?.aborted) return caller.resolve(lease);
    caller.reject(caller.signal.reason);
    lease.release();
  }

  // A method of its own, so that only callers with a signal pay for a closure.
  #watch(waiter: Waiter, signal: AbortSignal): void {
    waiter.unwatch = watchAbort(signal, () => this.#onAbort(waiter));
  }
}
