import { type Link, List } from "../../internal/list.ts";
import type { Load } from "./load.ts";
import type { Policy } from "./options.ts";

/** What a strategy knows of an endpoint. */
export interface Candidate<T> extends Link<T> {
  readonly load: Load;
  /** Its place in the user's list. */
  readonly rank: number;
  /** The strategy's to use. */
  index: number;
}

/** Chooses among the endpoints that can take a caller now, in constant time. */
export interface Strategy<T> {
  readonly size: number;
  add(candidate: T): void;
  remove(candidate: T): void;
  choose(time: number): T | undefined;
}

export function strategyOf<T extends Candidate<T>>(
  name: Policy["strategy"],
  roster: { readonly hasSound: boolean },
): Strategy<T> {
  if (name === "roundRobin") return new RoundRobin();
  return name === "failover" ? new Failover(roster) : new LeastLoaded();
}

/** The better of two at random, which spreads load nearly as well as the best of all. */
class LeastLoaded<T extends Candidate<T>> implements Strategy<T> {
  readonly #all: T[] = [];

  get size(): number {
    return this.#all.length;
  }

  add(candidate: T): void {
    candidate.index = this.#all.push(candidate) - 1;
  }

  remove(candidate: T): void {
    const last = this.#all.pop()!;
    if (last !== candidate) this.#all[last.index = candidate.index] = last;
  }

  choose(time: number): T | undefined {
    const all = this.#all;
    const count = all.length;
    if (count < 2) return all[0];
    const index = Math.floor(Math.random() * count);
    const step = 1 + Math.floor(Math.random() * (count - 1));
    const first = all[index]!;
    const second = all[(index + step) % count]!;
    return first.load.beats(second.load, time) ? first : second;
  }
}

class RoundRobin<T extends Candidate<T>> extends List<T>
  implements Strategy<T> {
  add(candidate: T): void {
    this.push(candidate);
  }

  choose(): T | undefined {
    const { first } = this;
    if (!first) return undefined;
    this.remove(first);
    this.push(first);
    return first;
  }
}

/** The roster lets no endpoint behind the first sound one be a candidate, so they are few. */
class Failover<T extends Candidate<T>> extends RoundRobin<T> {
  readonly #roster: { readonly hasSound: boolean };

  constructor(roster: { readonly hasSound: boolean }) {
    super();
    this.#roster = roster;
  }

  override choose(): T | undefined {
    // Or else a first endpoint that takes callers and fails them would get them all.
    if (!this.#roster.hasSound) return super.choose();
    let best = this.first;
    for (let each = best; each; each = each.next) {
      if (each.rank < best!.rank) best = each;
    }
    return best;
  }
}
