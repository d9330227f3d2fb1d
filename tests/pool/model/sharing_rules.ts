// What must hold where callers share connections, or a peer limits them.
import type { Census } from "./census.ts";
import { currentCaller } from "./prepare_rules.ts";
import type { Connection, Grant, Outcome, Records, Site } from "./records.ts";

/** A connection that has drained for this long may be replaced beyond the cap. */
const LONG_DRAIN_MS = 1_000;
/** The jitter may take this much off a lifetime. */
export const SHORTEST_LIFETIME = 0.95;

export function setCapacity(records: Records, each: Connection, n: number) {
  const { site, workedAt } = each;
  records.note(`capacity of ${each.name} is ${n}`);
  each.capacity = Math.min(n, site.limits.maxLeasesPerConnection);
  if (n > 0) site.leastCapacity = Math.min(site.leastCapacity, n);
  if (n < each.grants.length) records.seen.add("capacity below the load");
  if (workedAt > records.now) each.wasBarred = n === 0;
  else if (workedAt === records.now) each.wasBarred ||= n === 0;
  each.setCapacity(n);
}

function mustDrain({ site, isHeld, dooms, uses }: Connection): boolean {
  return site.shares && isHeld &&
    (dooms.size > 0 || uses >= site.limits.maxUses);
}

/** The pool gives its own reasons for a drain only at the close. */
export function mayDrain(records: Records, each: Connection): boolean {
  const { site, readyAt } = each;
  const { maxLifetimeMs, timeoutAction } = site.limits;
  if (!site.shares || !each.isHeld) return false;
  return mustDrain(each) || site.wasShrunk || timeoutAction === "new" ||
    records.now >= readyAt + maxLifetimeMs * SHORTEST_LIFETIME ||
    (each.leftAt > -Infinity && records.maxTotal < Infinity);
}

export function hasRoom(records: Records, each: Connection): boolean {
  return each.isHeld && each.grants.length < each.capacity &&
    !mayDrain(records, each);
}

/** Whether it may have begun to drain for another key, and not long ago. */
export function isGivingWay({ leftAt }: Connection, now: number): boolean {
  return now < leftAt + LONG_DRAIN_MS;
}

/** How far long drains let a pool go beyond its cap: surely, and at most. */
export function drainCredit(site: Site, now: number) {
  const count = (isLong: (each: Connection) => boolean, max: number) =>
    Math.min(
      site.connections.filter(isLong).length,
      site.limits.maxOverflow ?? max,
    );
  const since = now - LONG_DRAIN_MS;
  return {
    least: count((c) => c.isHeld && c.drainsAt <= since, site.max),
    most: count(
      (c) => (c.isHeld || c.unusedSince === now) && c.mayDrainAt <= since,
      site.peakMax,
    ),
  };
}

/** Judges the choice of a connection that others hold. */
export function checkJoin(records: Records, connection: Connection): void {
  const { site, grants } = connection;
  const { healthCheck, isReusable } = records.scenario.scripts;
  // The pool does not look again if `isReusable` changes the loads.
  if (isReusable?.some((each) => each.callsBack)) return;
  for (const other of site.connections) {
    const isIdle = other.phase === "open" && !other.isHeld && !other.hook &&
      other.unusedSince < records.now && other.capacity > 0 &&
      other.dooms.size === 0 && !other.signal.aborted &&
      !healthCheck && !records.scenario.scripts.reset;
    if (other === connection || !(isIdle || hasRoom(records, other))) continue;
    records.seen.add("least loaded");
    records.expect(
      grants.length <= other.grants.length,
      connection,
      "The least loaded connection is taken",
    );
  }
}

/** An event does not say whose lease has ended, so this looks for the signs. */
export function findEnded(
  grants: Grant[],
  outcome: Outcome,
  hasEnded: (grant: Grant) => boolean,
): Grant | undefined {
  const unseen = grants.find(({ holder }) => !holder);
  if (outcome === "revoked") {
    return grants.find(hasEnded) ??
      grants.find(({ holder }) => !holder?.lease && !holder?.preparation) ??
      grants[0];
  }
  const own = currentCaller.getStore()?.grant;
  const isOwn = own && grants.includes(own) &&
    (own.asked ?? (own.holder!.preparation && "discarded")) === outcome;
  return isOwn ? own : unseen ?? grants[0];
}

export function auditSharing(records: Records, census: Census): void {
  const { now, seen } = records;
  const { site, leased, idle, waiting } = census;
  for (const each of leased) {
    if (mayDrain(records, each)) {
      each.mayDrainAt = Math.min(each.mayDrainAt, now);
    }
    if (mustDrain(each)) each.drainsAt = Math.min(each.drainsAt, now);
    records.expect(
      waiting.length === 0 || !hasRoom(records, each),
      each,
      "No caller waits while a connection has room",
    );
  }
  if (idle.some((each) => each.wasBarred)) {
    seen.add("connection that opens with no capacity");
  }
  if (waiting.length === 0) return;
  if (idle.some((each) => each.capacity === 0)) {
    seen.add("wait at a capacity of 0");
  }
  const isStuck = site.shares && census.most === leased.length + idle.length &&
    census.most >= site.max + drainCredit(site, now).most;
  records.expect(
    !isStuck || waiting.every((caller) => caller.timeoutMs > 0),
    site,
    "A time-out of 0 waits for no release",
  );
}
