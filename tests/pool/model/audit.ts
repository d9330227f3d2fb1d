// What must hold whenever the pool is at rest: no microtask or timer is due.
import type { PoolStats } from "../../../mod.ts";
import { connectionOf } from "./callers.ts";
import { type Census, holdsSlot, sum, takeCensus } from "./census.ts";
import { mayBePaused, pace } from "./outage_rules.ts";
import type { Records } from "./records.ts";
import { mayDrain } from "./sharing_rules.ts";
import type { Subject } from "./subject.ts";
import { auditKeys, auditWaiters } from "./waiter_rules.ts";

/** Takes the result of the audit before, and returns its own. */
export function audit(subject: Subject, before: Census[]): Census[] {
  const { records } = subject;
  const { now, sites } = records;
  subject.noticeDrops();
  for (const site of sites) {
    site.peakMax = site.max;
    if (site.isClosed && site.waiting.length === 0) {
      site.drainedAt = Math.min(site.drainedAt, now);
    }
  }
  const all = sites.map((site) => takeCensus(site, now));
  for (const [index, census] of all.entries()) {
    auditWaiters(records, census, all, before[index] && before);
    auditConnections(records, census);
    auditLeases(records, census);
    auditClosing(records, census);
    auditStats(records, census);
  }
  auditKeys(records, all, before);
  auditLeftovers(subject, all);
  records.round++;
  records.causes = 0;
  return all;
}

function auditConnections(records: Records, census: Census): void {
  const { now } = records;
  const { site, idle, live, leased } = census;
  const { limits } = site;
  for (const each of site.connections) {
    const expect = (holds: unknown, promise: string) =>
      records.expect(holds, each, promise);
    const { phase, hook, dooms, signal, readyAt } = each;
    expect(each.closeEvents === each.closeCalls, "Each close has its event");
    expect(!each.isMade || phase !== "connecting", "Each create has its event");
    if (readyAt > now && (phase === "connecting" || phase === "open")) {
      const isLate = now >= each.startedAt + limits.connectTimeoutMs;
      expect(!isLate || signal.aborted, "connectTimeoutMs holds");
      expect(!dooms.has("invalidated") || signal.aborted, "Connects retire");
      if (holdsSlot(each, now) === "no") each.slot = "no";
    }
    if (phase !== "open") continue;
    expect(!signal.aborted, "A connect that was called off is closed");
    if (each.isHeld || readyAt > now) continue;
    expect(dooms.size === 0, "A retired connection is closed at once");
    if (hook) {
      expect(now < hook.since + limits.healthCheckTimeoutMs, "Hooks time out");
      continue;
    }
    // One that `minIdle` has spared gets another period.
    const idleSince = limits.minIdle > 0 ? site.changedAt : each.unusedSince;
    const isSpared = idle.length + census.inHook.length <= limits.minIdle;
    if (isSpared && now >= each.unusedSince + limits.idleTimeoutMs) {
      records.seen.add("spared by minIdle");
    }
    expect(
      (isSpared || now < idleSince + limits.idleTimeoutMs) &&
        now < readyAt + limits.maxLifetimeMs && each.uses < limits.maxUses,
      "A stale connection is closed in the background",
    );
    const { healthCheck, reset } = each.passedAt;
    const checkedAt = healthCheck ?? reset ?? each.unusedSince;
    expect(
      !records.scenario.scripts.healthCheck ||
        now < checkedAt + limits.healthCheckIntervalMs,
      "An idle connection is checked in the background",
    );
  }

  const draining = sum(leased, (each) => +mayDrain(records, each));
  records.expect(idle.length <= limits.maxIdle, site, "maxIdle holds");
  records.expect(
    idle.length === 0 ||
      live.length - census.opening.length - draining <= site.max,
    site,
    "A pool above its cap keeps nothing idle",
  );
  // A back-off, or the want of another key, may put a refill off.
  const mayLag = pace(census, now) <= 0 || site.evictedAt >= 0 ||
    site.isClosed ||
    records.maxTotal < Infinity;
  if (mayLag || site.grants.length === 0 || census.most >= site.max) return;
  records.expect(
    live.length - leased.length +
        sum(leased, (each) => +(each.grants.length < each.capacity)) >=
      limits.minIdle,
    site,
    "minIdle is kept",
  );
}

function auditLeases(records: Records, { site, grants }: Census): void {
  const { maxLeaseMs, leakWarningMs } = site.limits;
  for (const { connection, holder, asked, at, isLeakReported } of grants) {
    const expect = (holds: unknown, promise: string) =>
      records.expect(holds, connection, promise);
    expect(holder && !asked, "Every lease has a holder");
    expect(
      !holder?.lease || connectionOf(holder.lease) === connection,
      "A lease keeps its connection",
    );
    expect(records.now < at + maxLeaseMs, "maxLeaseMs holds");
    expect(records.now < at + leakWarningMs || isLeakReported, "Leaks show");
  }
}

function auditClosing(records: Records, census: Census): void {
  const { site, waiting, live, leased } = census;
  if (!site.isClosed) return;
  const expect = (holds: unknown, promise: string) =>
    records.expect(holds, site, promise);
  if (records.now >= site.graceEndsAt) {
    expect(waiting.length + live.length === 0, "The grace ends");
  }
  if (waiting.length > 0) return void records.seen.add("waiter in the grace");
  expect(live.length === leased.length, "A closed pool keeps nothing unused");
}

function auditStats(records: Records, census: Census): void {
  const { site, least, most } = census;
  const stats = site.pool.stats();
  const timeouts = sum(
    site.callers,
    (c) => +(c.result === "AcquireTimeoutError"),
  );
  const expected: PoolStats = {
    total: Math.min(Math.max(stats.total, least), most),
    idle: census.idle.length,
    leased: census.leased.length,
    leases: census.grants.length,
    connecting: census.opening.length + census.inHook.length,
    closing: stats.total - census.live.length,
    pending: census.waiting.length,
    created: sum(site.connections, (each) => +each.isMade),
    closed: sum(site.connections, (each) => each.closeCalls),
    acquired: site.grants.length,
    timeouts,
    connectErrors: site.told.connectErrors,
  };
  for (const name of Object.keys(expected) as (keyof PoolStats)[]) {
    if (stats[name] === expected[name]) continue;
    const promise = `stats().${name} is ${expected[name]}, not ${stats[name]}`;
    records.expect(false, site, promise);
  }
  const isTold = site.told.timeouts === timeouts;
  records.expect(isTold, site, "Each time-out has its event");
}

function auditLeftovers(subject: Subject, all: Census[]): void {
  const { records, map } = subject;
  const { sites, clock: { poolTimers } } = records;
  const expect = (holds: unknown, promise: string) =>
    records.expect(holds, { name: "all pools" }, promise);
  const waiting = sites.flatMap((site) => site.callers)
    .filter((caller) => !caller.result || caller.preparation);
  for (const signal of records.signals) {
    const isInUse = waiting.some((caller) => caller.signal === signal);
    expect(isInUse || !signal.listeners.size, "A signal keeps no listener");
  }
  for (const closed of records.closes) {
    const parts = all.filter(({ site }) => closed.includes(site));
    expect(sum(parts, (c) => c.most + c.waiting.length) > 0, "close() ends");
  }
  const awaited = waiting.length + records.closes.size +
    sum(sites, (site) => site.warmups);
  expect(
    poolTimers.some((timer) => timer.keepsAlive) === awaited > 0,
    "The process is kept alive exactly while someone waits",
  );
  if (subject.isClosed && awaited === 0) {
    expect(poolTimers.length === 0, "A closed pool leaves no timer");
  }
  for (const { site, opening, closing } of all) {
    const isBusy = opening.length + closing > 0 ||
      mayBePaused(site, records.now);
    expect(!site.warmups || isBusy, "A warm-up ends");
  }
  if (!map) return;
  const parts = sites.map((site) => site.pool.stats());
  for (const [name, count] of Object.entries(map.stats())) {
    const total = sum(parts, (part) => part[name as keyof PoolStats]);
    expect(count === total, "A map's stats are the sum of its pools'");
  }
}
