// How soon callers are served once the server is healthy, although the connects
// and hooks that hung before then never end.
import { HUNG_CLOSE_MS, HUNG_MS, sum, takeCensus } from "./census.ts";
import { LONGEST_PAUSE_MS, stretch, workedAt } from "./outage_rules.ts";
import type { Caller, Records, Site } from "./records.ts";

/** The time from when servers became healthy, but for those of `ailing`. */
export class Recovery {
  readonly #since: number;
  /** Those who had been served before. */
  readonly #served: Set<Caller>;
  readonly #boundsMs = new Map<Site, number>();

  constructor(readonly records: Records, readonly ailing: Site[]) {
    this.#since = records.now;
    const callers = records.sites.flatMap((site) => site.callers);
    this.#served = new Set(callers.filter((caller) => caller.result));
    for (const site of records.sites) {
      this.#boundsMs.set(site, recoveryMs(records, site, ailing));
    }
  }

  /** Returns how long is left to serve the rest, or 0 if the wait is over. */
  check(newcomers: Caller[]): number {
    const { records, ailing } = this;
    // A silent key may hold two slots. If that leaves none, keys take turns.
    const silent = ailing.filter((site) => site.server === "silent");
    const hasHadItsTurn = (site: Site) =>
      records.maxTotal <= 2 * silent.length &&
      site.callers.some((caller) =>
        !this.#served.has(caller) && caller.result === "lease"
      );
    // A caller who may not queue gets no turn.
    const isOwed = ({ lease, result }: Caller) =>
      !lease && !(silent.length > 0 && result === "PendingLimitError");
    const unserved = records.sites.flatMap((site) => site.waiting)
      .concat(newcomers.filter(isOwed))
      .filter(({ site }) => !ailing.includes(site) && !hasHadItsTurn(site));
    if (unserved.length === 0) return 0;
    records.seen.add(
      ailing.length ? "wait beside an ailing key" : "wait for a recovery",
    );
    return Math.min(...unserved.map((caller) => {
      const leftMs = this.#since + this.#boundMs(caller.site) - records.now;
      records.expect(leftMs > 0, caller, "A healthy server is reached in time");
      return leftMs;
    }));
  }

  /** A pool that was made since waits only for the others. */
  #boundMs(site: Site): number {
    return this.#boundsMs.get(site) ??
      Math.max(HUNG_MS, ...this.#boundsMs.values());
  }
}

/**
 * The time for work to count as hung, and one pause: 2 s, unless connects have
 * taken over 500 ms. Keys under one cap wait for the slowest, and each silent key
 * that has no slot yet may have one turn first.
 */
function recoveryMs(records: Records, site: Site, ailing: Site[]): number {
  const sites = records.maxTotal < Infinity ? records.sites : [site];
  const hungMs = (each: Site) =>
    Math.max(
      stretch(each, HUNG_MS) * allowance(records, each),
      hookAllowanceMs(each),
    );
  const ahead = sites.filter((each) =>
    ailing.includes(each) && each.server === "silent" &&
    takeCensus(each, records.now).least === 0
  );
  // Hung connects beyond the cap, from `timeoutAction`, are given up one by one.
  const overflow = Math.max(takeCensus(site, records.now).most - site.max, 0);
  return Math.max(...sites.map(hungMs)) + LONGEST_PAUSE_MS +
    overflow * HUNG_CLOSE_MS +
    sum(ahead, (each) => hungMs(each) + HUNG_CLOSE_MS);
}

/** With room for only one connect, each gets twice as long as the one before. */
function allowance({ maxTotal }: Records, site: Site): number {
  const room = Math.min(site.max, site.limits.maxConnecting);
  if (room > 1 && maxTotal === Infinity) return 1;
  const since = workedAt(site);
  const givenUp = site.connections.filter(({ abortedAt, startedAt }) =>
    abortedAt < Infinity && abortedAt >= Math.max(since, startedAt + HUNG_MS)
  );
  return 2 ** givenUp.length;
}

/** Hooks get twice what one has taken, whether it passed or was given up. */
function hookAllowanceMs(site: Site): number {
  return 2 * site.longestHooksMs;
}

/** Until a connect has worked or a caller has given up, slow is not hung. */
export function assumesSlowness(site: Site): boolean {
  return site.worked.length === 0 &&
    !site.callers.some(({ result, askedAt, answeredAt }) =>
      (result === "aborted" || result === "AcquireTimeoutError") &&
      answeredAt! > askedAt
    );
}

/** A pool's only connect is not restarted for a caller who may lack the time. */
export function keepsOnlyConnect(site: Site, now: number): boolean {
  const { maxConnecting, connectTimeoutMs } = site.limits;
  const { closing, total } = site.pool.stats();
  const isOnly = Math.min(site.max - closing, maxConnecting) <= 1 ||
    total > site.max;
  return isOnly &&
    site.waiting.some(({ signal, askedAt, timeoutMs }) =>
      signal || askedAt + timeoutMs < now + connectTimeoutMs + 60_000
    );
}
