import type { Lease } from "../lease.ts";
import type { Cap } from "../membership.ts";
import type { Settings } from "../options.ts";
import type { Supply } from "../waiting/admission.ts";
import type { Chooser } from "./chooser.ts";
import type { Endpoint } from "./endpoint.ts";
import type { Roster } from "./roster.ts";
import type { Turns } from "./turns.ts";

/**
 * Sees that a connect or check is under way for each waiter, as far as there is
 * room. When one fails or turns slow its claim lapses, and another endpoint is asked.
 */
export class Provider implements Supply {
  readonly isAllLeased = false;
  readonly extraSeats = 0;
  readonly #settings: Settings;
  readonly #queue: { readonly size: number };
  readonly #roster: Roster;
  readonly #turns: Turns;
  readonly #chooser: Chooser;
  readonly #cap: Cap | undefined;
  readonly #claimants = new Set<Endpoint>();
  readonly #connecting = new Set<Endpoint>();
  #claims = 0;
  #hasNewOutlook = false;
  #asked: Endpoint | undefined;
  /** Chosen for a caller who then had to queue. */
  #chosen: Endpoint | undefined;

  constructor(
    settings: Settings,
    queue: { readonly size: number },
    roster: Roster,
    turns: Turns,
    chooser: Chooser,
    cap: Cap | undefined,
  ) {
    this.#settings = settings;
    this.#queue = queue;
    this.#roster = roster;
    this.#turns = turns;
    this.#chooser = chooser;
    this.#cap = cap;
  }

  get hasClaims(): boolean {
    return this.#claims > 0;
  }

  /** Until there is a list, it counts on one endpoint's room. */
  get underWay(): number {
    const hasList = this.#roster.listed.length > 0;
    return hasList ? this.#claims : this.#settings.maxConnections;
  }

  get unprovided(): number {
    return this.#queue.size - this.underWay;
  }

  get needRelease(): number {
    return this.unprovided;
  }

  get note(): string {
    const cap = this.#cap;
    return cap?.isFull ? `all ${cap.max} of maxTotalConnections in use` : "";
  }

  get mayOverflow(): boolean {
    return this.#toOverflow() !== undefined;
  }

  open(): void {
    const endpoint = this.#toOverflow()!;
    endpoint.overflow();
    this.#setClaims(endpoint, endpoint.claims + 1);
  }

  noteImpatience(): void {
    for (const endpoint of this.#connecting) endpoint.noteImpatience();
  }

  /** A connect that hangs may now have to make way for a better endpoint's. */
  noteOutlook(): void {
    this.#hasNewOutlook = this.#cap !== undefined;
  }

  isAsking(endpoint: Endpoint): boolean {
    return this.#asked === endpoint;
  }

  /** The quick way, for a caller whom nobody is ahead of. */
  leaseAtOnce(
    origin: Error | undefined,
    time: number,
  ): Lease<unknown> | undefined {
    if (this.#queue.size > 0) return undefined;
    const endpoint = this.#chooser.chooseHeir(false, time) ??
      this.#chooser.choose(time);
    if (!endpoint || endpoint.isBusy) return undefined;
    const lease = endpoint.pool.leaseAtOnce(origin, false, time);
    this.#chosen = lease ? undefined : endpoint;
    return lease;
  }

  provide(time: number): void {
    if (this.#hasNewOutlook) {
      this.#hasNewOutlook = false;
      for (const endpoint of [...this.#connecting]) endpoint.wake();
    }
    const chooser = this.#chooser;
    let chosen = this.#chosen;
    this.#chosen = undefined;
    if (chosen && !chooser.has(chosen)) chosen = undefined;
    let passed: Endpoint[] | undefined;
    while (this.unprovided > 0 && (chosen ??= chooser.choose(time))) {
      if (this.#isUnwanted(chosen)) {
        chooser.exclude(chosen);
        (passed ??= []).push(chosen);
      } else this.#ask(chosen);
      chosen = undefined;
    }
    // They have room, for the next caller who is no retry.
    passed?.forEach((endpoint) => chooser.refile(endpoint));
    if (this.#turns.hasRetries) this.#askStandbys();
    let heir: Endpoint | false | undefined;
    do heir = this.unprovided > 0 && chooser.chooseHeir(true, time); while (
      heir && this.#isUnwanted(heir)
    );
    if (heir) this.#ask(heir);
    if (this.#queue.size > 0 || this.#claims === 0) return;
    for (const endpoint of this.#claimants) this.#setClaims(endpoint, 0);
  }

  /** An endpoint has ended a change. */
  review(endpoint: Endpoint): void {
    if (endpoint.claims > 0) {
      const mayServe = this.#turns.hasRetries
        ? this.#turns.hasAny(endpoint)
        : this.#roster.mayServe(endpoint);
      const most = mayServe ? endpoint.prospects : 0;
      this.#setClaims(endpoint, Math.min(endpoint.claims, most));
    } else endpoint.weigh();
    if (endpoint.isConnecting) this.#connecting.add(endpoint);
    else if (this.#connecting.size > 0) this.#connecting.delete(endpoint);
  }

  /** Whether all who wait are retries that keep away from it. */
  #isUnwanted(endpoint: Endpoint): boolean {
    return this.#turns.hasRetries && !this.#turns.hasAny(endpoint);
  }

  /** One connect at a time, since the others who wait may be the primary's. */
  #askStandbys(): void {
    for (const endpoint of this.#roster.standbys) {
      const isNeeded = endpoint.claims === 0 && this.#turns.hasAny(endpoint);
      if (isNeeded) this.#ask(endpoint);
    }
  }

  #ask(endpoint: Endpoint): void {
    // One that is in the middle of a change is looked at again after it.
    if (endpoint.isBusy) return this.#chooser.exclude(endpoint);
    this.#asked = endpoint;
    const hasServed = endpoint.ask();
    this.#asked = undefined;
    if (hasServed) return;
    if (endpoint.prospects > endpoint.claims) {
      this.#setClaims(endpoint, endpoint.claims + 1);
    } else this.#chooser.exclude(endpoint);
  }

  #setClaims(endpoint: Endpoint, claims: number): void {
    this.#claims += claims - endpoint.claims;
    endpoint.claims = claims;
    endpoint.weigh();
    if (claims > 0) this.#claimants.add(endpoint);
    else this.#claimants.delete(endpoint);
  }

  /** It looks at each endpoint, but only when a caller's deadline has passed. */
  #toOverflow(): Endpoint | undefined {
    let best: Endpoint | undefined;
    for (const endpoint of this.#roster.listed) {
      if (!endpoint.mayOverflow || !this.#roster.mayServe(endpoint)) continue;
      if (!best || endpoint.load.callers < best.load.callers) best = endpoint;
    }
    return best;
  }
}
