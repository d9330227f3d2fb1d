import { now } from "../../internal/clock.ts";
import type { Endpoint } from "./endpoint.ts";

/** What the roster last saw of an endpoint. */
interface Standing {
  isSound: boolean;
  /** Sound, and at its full share. */
  isSettled: boolean;
}

/** The endpoints in the user's order, and which of them may have callers. */
export class Roster {
  /** Those that have left the list, and still have connections. */
  readonly draining = new Set<Endpoint>();
  readonly #isFailover: boolean;
  #byId = new Map<unknown, Endpoint>();
  readonly #standings = new Map<Endpoint, Standing>();
  #sound = 0;
  #settled = 0;
  /** In a failover, the rank of the first settled endpoint. None behind it serves. */
  #lastRank = Infinity;
  #listed: Endpoint[] = [];

  constructor(isFailover: boolean) {
    this.#isFailover = isFailover;
  }

  get listed(): readonly Endpoint[] {
    return this.#listed;
  }

  get all(): Endpoint[] {
    return [...this.#listed, ...this.draining];
  }

  get hasSound(): boolean {
    return this.#sound > 0;
  }

  /** Whether a slow start leaves callers anywhere else to go. */
  get hasSettled(): boolean {
    return this.#settled > 0;
  }

  find(id: unknown): Endpoint | undefined {
    return this.#byId.get(id);
  }

  /** If none is sound, all are tried. */
  mayServe(endpoint: Endpoint): boolean {
    if (endpoint.isDraining || endpoint.rank > this.#lastRank) return false;
    const { isEjected, isTrialDue, weight } = endpoint.health;
    if (isEjected) return isTrialDue || !this.#hasSoundBesides(endpoint);
    return weight === 1 || this.#settled === 0 ||
      endpoint.leases < weight * endpoint.maxLeases;
  }

  /** Whether it may have a caller whom the endpoints with the ids `tried` have failed. */
  mayRetry(endpoint: Endpoint, tried: readonly unknown[]): boolean {
    const isSound = (each?: Endpoint) => this.#standings.get(each!)?.isSound;
    const failed = tried.map((id) => this.find(id)).filter(isSound);
    if (failed.length === this.#sound) return this.mayServe(endpoint);
    const isFit = (each: Endpoint) => isSound(each) && !failed.includes(each);
    if (!isFit(endpoint) || !endpoint.isSound) return false;
    return endpoint.rank > this.#lastRank
      ? endpoint === this.#listed.find(isFit)
      : this.mayServe(endpoint);
  }

  /** Those that serve only retries, and so are not among a strategy's candidates. */
  get standbys(): readonly Endpoint[] {
    return this.#listed.slice(this.#lastRank + 1);
  }

  /** Takes a new list. Gives those that have come, and those that have gone. */
  replace(byId: Map<unknown, Endpoint>): [Endpoint[], Endpoint[]] {
    const listed = [...byId.values()];
    const arrived = listed.filter((each) => !this.#standings.has(each));
    const departed = [...this.#byId]
      .flatMap(([id, each]) => byId.has(id) ? [] : each);
    for (const endpoint of departed) {
      endpoint.isDraining = true;
      endpoint.health.timer.cancel();
      this.review(endpoint);
      this.#standings.delete(endpoint);
      this.draining.add(endpoint);
    }
    for (const endpoint of arrived) {
      if (this.#settled > 0) endpoint.health.startSlowly(now());
      this.#standings.set(endpoint, { isSound: false, isSettled: false });
    }
    this.#byId = byId;
    this.#listed = listed;
    listed.forEach((endpoint, rank) => endpoint.rank = rank);
    for (const endpoint of arrived) this.review(endpoint);
    this.#findLastRank();
    return [arrived, departed];
  }

  /** Takes note of a change. Says whether it bears on which others may serve. */
  review(endpoint: Endpoint): boolean {
    const standing = this.#standings.get(endpoint);
    const { isSound } = endpoint;
    const isSettled = isSound && endpoint.health.weight === 1;
    if (!standing) return false;
    if (standing.isSound === isSound && standing.isSettled === isSettled) {
      return false;
    }
    const before = this.#outlook();
    this.#sound += Number(isSound) - Number(standing.isSound);
    this.#settled += Number(isSettled) - Number(standing.isSettled);
    Object.assign(standing, { isSound, isSettled });
    this.#findLastRank();
    return this.#outlook() !== before;
  }

  #outlook(): string {
    return `${this.hasSound} ${this.hasSettled} ${this.#lastRank}`;
  }

  /** Its own standing is a moment old, if it has only just been ejected. */
  #hasSoundBesides(endpoint: Endpoint): boolean {
    return this.#sound > (this.#standings.get(endpoint)!.isSound ? 1 : 0);
  }

  #findLastRank(): void {
    if (!this.#isFailover) return;
    const first = (quality: keyof Standing) =>
      this.#listed.find((each) => this.#standings.get(each)?.[quality])?.rank;
    this.#lastRank = first("isSettled") ?? first("isSound") ?? Infinity;
  }
}
