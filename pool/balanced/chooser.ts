import type { Cap } from "../membership.ts";
import type { Endpoint } from "./endpoint.ts";
import type { Policy } from "./options.ts";
import type { Roster } from "./roster.ts";
import { type Strategy, strategyOf } from "./strategies.ts";
import { MOVE_MS } from "./total_cap.ts";

/** Keeps the endpoints that can take a caller, for the strategy to choose from. */
export class Chooser {
  readonly #strategy: Strategy<Endpoint>;
  readonly #roster: Roster;
  readonly #cap: Cap | undefined;
  readonly #candidates = new Set<Endpoint>();
  /** Those that would have room, but for the cap over all. Oldest first. */
  readonly #capped = new Set<Endpoint>();
  /** The same, for those in trouble, which get a slot after the others. */
  readonly #doubted = new Set<Endpoint>();
  /** The one that has asked for another's idle connection, and should get its slot. */
  #heir: Endpoint | undefined;
  #movedAt = -Infinity;

  constructor(name: Policy["strategy"], roster: Roster, cap: Cap | undefined) {
    this.#strategy = strategyOf(name, roster);
    this.#roster = roster;
    this.#cap = cap;
  }

  /** Takes note of a change in an endpoint. It has room until it is shown to have none. */
  refile(endpoint: Endpoint): void {
    this.#file(
      endpoint,
      endpoint.mayHaveRoom && this.#roster.mayServe(endpoint),
    );
    if (!this.#cap) return;
    this.#capped.delete(endpoint);
    this.#doubted.delete(endpoint);
  }

  /** It was asked, and could do nothing. */
  exclude(endpoint: Endpoint): void {
    this.#file(endpoint, false);
    if (!this.#cap?.isFull || endpoint.isDraining) return;
    (endpoint.isSound ? this.#capped : this.#doubted).add(endpoint);
  }

  has(endpoint: Endpoint): boolean {
    return this.#candidates.has(endpoint);
  }

  choose(time: number): Endpoint | undefined {
    if (!this.#cap) return this.#choose(time);
    if (!this.#cap.isFull) return this.#uncap() ?? this.#choose(time);
    // Any endpoint will do, so an open connection is not closed to open another.
    for (let endpoint; (endpoint = this.#choose(time));) {
      if (endpoint.hasOpenRoom) return endpoint;
      this.exclude(endpoint);
    }
  }

  /**
   * An endpoint that may close another's idle connection to open its own: if
   * callers are stuck, or else now and then, so that each gets its share in time.
   */
  chooseHeir(areStuck: boolean, time: number): Endpoint | undefined {
    if (!this.#cap?.isFull) return undefined;
    if (!areStuck && time < this.#movedAt + MOVE_MS) return undefined;
    this.#movedAt = time;
    this.#heir = areStuck ? undefined : firstOf(this.#doubted);
    return this.#heir = this.#uncap();
  }

  #uncap(): Endpoint | undefined {
    for (;;) {
      const endpoint = this.#heir ?? firstOf(this.#capped) ??
        firstOf(this.#doubted);
      this.#heir = undefined;
      if (!endpoint) return undefined;
      this.refile(endpoint);
      if (this.has(endpoint)) return endpoint;
    }
  }

  #choose(time: number): Endpoint | undefined {
    const strategy = this.#strategy;
    const endpoint = strategy.choose(time);
    if (!endpoint || endpoint.health.weight === 1) return endpoint;
    if (strategy.size === 1 || !this.#roster.hasSettled) return endpoint;
    if (endpoint.health.takesTurn()) return endpoint;
    strategy.remove(endpoint);
    const other = strategy.choose(time);
    strategy.add(endpoint);
    return other;
  }

  #file(endpoint: Endpoint, isCandidate: boolean): void {
    if (isCandidate === this.#candidates.has(endpoint)) return;
    if (isCandidate) {
      this.#candidates.add(endpoint);
      this.#strategy.add(endpoint);
    } else {
      this.#candidates.delete(endpoint);
      this.#strategy.remove(endpoint);
    }
  }
}

function firstOf(endpoints: Set<Endpoint>): Endpoint | undefined {
  return endpoints.values().next().value;
}
