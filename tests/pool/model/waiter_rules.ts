// Who may still be waiting when the pool is at rest.
import { type Census, HUNG_MS, sum } from "./census.ts";
import { PATIENCE_MS } from "./connect_rules.ts";
import { auditOrder, mayBeOverdue } from "./order_rules.ts";
import {
  auditOutage,
  LONGEST_PAUSE_MS,
  pace,
  stretch,
} from "./outage_rules.ts";
import { auditPreparation } from "./prepare_rules.ts";
import type { Caller, Records } from "./records.ts";
import { KEYS } from "./scenario.ts";
import { auditSharing, drainCredit, isGivingWay } from "./sharing_rules.ts";

export function auditWaiters(
  records: Records,
  census: Census,
  all: Census[],
  before: Census[] | undefined,
): void {
  const { now } = records;
  const { site, waiting, opening } = census;
  auditSharing(records, census);
  auditOrder(records, site);
  auditOutage(records, census);
  for (const caller of waiting) auditDeadline(records, caller);
  for (const caller of site.callers) auditPreparation(records, caller);
  if (before) auditAdmission(records, before, all.indexOf(census));
  if (waiting.length > 0) return auditProvision(records, census, all);
  site.emptyAt = now;
  for (const each of opening) {
    const age = now - each.startedAt;
    each.wasDeserted ||= age > 0 && age < PATIENCE_MS;
  }
}

function auditDeadline(records: Records, caller: Caller): void {
  const { now } = records;
  const { limits } = caller.site;
  const expect = (holds: unknown, promise: string) =>
    records.expect(holds, caller, promise);
  expect(!caller.signal?.isAborted, "A caller who aborts leaves at once");
  if (now < caller.askedAt + caller.timeoutMs) return;
  caller.overdueAt ??= now;
  const workMs = limits.healthCheckTimeoutMs + limits.closeTimeoutMs +
    limits.connectTimeoutMs;
  expect(mayBeOverdue(caller), "A deadline is kept");
  expect(now < caller.overdueAt + workMs, "An overdue caller's wait ends");
}

/** Judges a caller who was alone in its round, and so met a known state. */
function auditAdmission(records: Records, before: Census[], index: number) {
  const { site, waiting, live, full, idle, most } = before[index];
  const caller = site.callers.at(-1);
  if (caller?.round !== records.round || records.causes > 1) return;
  if (site.isClosed || caller.signal?.isAborted) return;
  const { maxPending, timeoutAction } = site.limits;
  const expect = (holds: unknown, promise: string) =>
    records.expect(holds, caller, promise);
  const isTurnedAway = caller.result === "PendingLimitError" ||
    caller.result === "AcquireTimeoutError";

  if (caller.result === "nothing") {
    const { healthCheck, isReusable, prepare } = records.scenario.scripts;
    if (healthCheck || isReusable || prepare) return;
    expect(
      idle.every((each) => each.capacity === 0),
      "tryAcquire takes an idle connection",
    );
  } else if (most < site.max && sum(before, (c) => c.most) < records.maxTotal) {
    const hasFailed = site.failedAt === records.now ||
      site.connections.some((c) => c.wasBarred && c.workedAt === records.now);
    expect(
      waiting.length > 0 || !isTurnedAway || hasFailed,
      "A free slot connects",
    );
  } else if (
    full.length === live.length &&
    full.length >= site.max + drainCredit(site, records.now).most
  ) {
    if (caller.timeoutMs > 0) {
      expect(isTurnedAway === waiting.length >= maxPending, "maxPending holds");
    } else if (timeoutAction === "fail") {
      expect(isTurnedAway, "A time-out of 0 never queues");
    }
  }
}

function auditProvision(records: Records, census: Census, all: Census[]) {
  const { now, scenario } = records;
  const { site, waiting, idle, opening, checks } = census;
  const expect = (holds: unknown, promise: string) =>
    records.expect(holds, site, promise);
  for (const { unusedSince, capacity } of idle) {
    if (capacity === 0) continue;
    const needsCheck = scenario.scripts.healthCheck &&
      now - unusedSince >= site.limits.healthCheckAfterIdleMs;
    expect(
      needsCheck && checks * site.seats >= waiting.length,
      "No caller waits while a usable connection is idle",
    );
  }
  if (opening.some((each) => each.wasDeserted)) {
    records.seen.add("shared connect");
  }
  if (sum(all, (each) => each.most) >= records.maxTotal) return;
  expect(wants(census, now) === 0, "No caller waits while a slot is free");
}

/** The connects that a pool surely needs, and may start under its own limits. */
function wants(census: Census, now: number): number {
  const { site, waiting, opening, inHook, most } = census;
  if (waiting.length === 0) return 0;
  // Nobody counts for long on a check, or on a connect whose callers have left.
  const patienceMs = stretch(site, PATIENCE_MS);
  const connects = opening.filter(({ startedAt, wasDeserted }) =>
    now < startedAt + (wasDeserted ? patienceMs : stretch(site, HUNG_MS))
  );
  const checks = inHook.filter(({ hook }) =>
    hook!.name === "healthCheck" && now < hook!.since + patienceMs
  );
  const unprovided = Math.ceil(waiting.length / site.seats) - connects.length -
    checks.length;
  const room = site.max + drainCredit(site, now).least - most;
  return Math.max(0, Math.min(unprovided, room, pace(census, now)));
}

export function auditKeys(records: Records, all: Census[], before: Census[]) {
  const { now } = records;
  // A key waits as for a close, for a connection that has begun to drain for it.
  const closing = sum(
    all,
    (each) =>
      each.closing + each.leased.filter((c) => isGivingWay(c, now)).length,
  );
  records.expect(
    all.every((each) => each.idle.length === 0) ||
      sum(all, (each) => wants(each, now)) <= closing,
    { name: "all pools" },
    "An idle connection makes way for a waiter of another key",
  );

  // Connections that came back in this round, and stayed with their key.
  const kept = before.flatMap((each) => each.grants)
    .filter(({ outcome, connection }) =>
      outcome && connection.phase === "open" && !connection.site.shares
    );
  const isStarving = (each: Census | undefined) =>
    each !== undefined && each.most === 0 && wants(each, now) > 0 &&
    now >= each.site.failedAt + 2 * LONGEST_PAUSE_MS;
  const wasClosing = closing + sum(before, (each) => each.closing) > 0;
  for (const [index, census] of all.entries()) {
    const { site } = census;
    const goesOn = isStarving(census) && isStarving(before[index]) &&
      !wasClosing && census.waiting[0] === before[index].waiting[0];
    site.passedOver = goesOn ? site.passedOver + kept.length : 0;
    records.expect(site.passedOver < KEYS.length, site, "No key starves");
    if (!goesOn) site.fedAt = now;
    if (records.maxTotal > 1) continue;
    records.expect(
      all.flatMap((each) => each.grants).every(({ at, connection }) =>
        connection.leftAt <= site.fedAt || at <= connection.leftAt
      ),
      site,
      "A shared connection drains for a key that has none",
    );
  }
}
