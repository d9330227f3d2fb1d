import { now } from "../../internal/clock.ts";
import type { Queue } from "../waiting/queue.ts";
import type { Waiter } from "../waiting/waiter.ts";
import type { Endpoint } from "./endpoint.ts";
import type { Roster } from "./roster.ts";

/** How many waiters an endpoint looks at, to find one that it may serve. */
const REACH = 32;

/** Names, in `acquire`'s options, the keys of the endpoints that a retry has tried. */
export const AVOID: unique symbol = Symbol("avoid");

/**
 * Whom an endpoint serves next. A retry keeps its place in the one queue, and the
 * endpoints that have failed it pass it over for as long as another is sound.
 */
export class Turns {
  readonly #queue: Queue;
  readonly #roster: Roster;
  /** The ids of the endpoints that each has tried. */
  readonly #retries = new Map<Waiter, readonly unknown[]>();

  constructor(queue: Queue, roster: Roster) {
    this.#queue = queue;
    this.#roster = roster;
  }

  get hasRetries(): boolean {
    return this.#retries.size > 0;
  }

  addRetry(waiter: Waiter, tried: readonly unknown[]): void {
    this.#retries.set(waiter, tried);
    const forget = () => this.#retries.delete(waiter);
    waiter.promise.then(forget, forget);
  }

  hasAny(endpoint: Endpoint): boolean {
    if (this.#queue.size === 0) return false;
    return this.hasRetries
      ? this.next(endpoint, now()) !== undefined
      : this.#roster.mayServe(endpoint);
  }

  next(endpoint: Endpoint, time: number): Waiter | undefined {
    if (this.#queue.size === 0) return undefined;
    const mayServe = this.#roster.mayServe(endpoint);
    if (!this.hasRetries) return mayServe ? this.#queue.next(time) : undefined;
    let left = REACH;
    for (const waiter of this.#queue.inOrder(time)) {
      const tried = this.#retries.get(waiter);
      if (tried ? this.#roster.mayRetry(endpoint, tried) : mayServe) {
        return waiter;
      }
      if (--left === 0) return undefined;
    }
  }
}
