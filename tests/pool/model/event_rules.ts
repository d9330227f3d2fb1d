// Checks each event against the records. Events also give the exact moment of a
// grant, which its caller learns only some microtasks later.
import type { CloseReason, PoolEvent } from "../../../mod.ts";
import { connectionOf } from "./callers.ts";
import { holdsSlot, HUNG_MS } from "./census.ts";
import { noteFailure } from "./outage_rules.ts";
import type { Connection, Outcome, Records, Site } from "./records.ts";
import { checkJoin, findEnded, SHORTEST_LIFETIME } from "./sharing_rules.ts";

export function checkEvent(records: Records, site: Site, event: PoolEvent) {
  const { now, seen } = records;
  records.expect(event.pool === site.name, site, "An event names its pool");
  site.changedAt = now;
  if (event.type === "timeout") {
    records.note(`event: timeout ${site.name} ${event.action}`);
    seen.add(`timeout ${event.action}`);
    if (event.action === "fail") site.told.timeouts++;
    return;
  }
  const connection = site.connections[event.connectionId - 1];
  const expect = (holds: unknown, promise: string) =>
    records.expect(holds, connection ?? site, promise);
  if (!connection) return expect(false, "An event names a real connection");
  const order = records.note(`event: ${event.type} ${connection.name}`);

  switch (event.type) {
    case "create":
      expect(connection.isMade, "A create event follows a connect");
      return created(records, connection);
    case "acquire":
      checkFitness(records, connection);
      connection.grants.push({
        connection,
        order,
        round: records.round,
        at: now,
        waitMs: event.waitMs,
      });
      connection.uses++;
      connection.passedAt = {};
      site.grants.push(connection.grants.at(-1)!);
      return;
    case "release":
      return released(records, connection, event.outcome, event.heldMs);
    case "close":
      seen.add(`close ${event.reason}`);
      connection.closeEvents++;
      return expect(
        isJustified(records, connection, event.reason),
        `The close reason "${event.reason}" is true`,
      );
    case "leak": {
      const grant = connection.grants.find((each) => !each.isLeakReported);
      seen.add("leak");
      expect(
        grant && event.heldMs === now - grant.at &&
          now >= grant.at + site.limits.leakWarningMs,
        "A leak is reported once, and not early",
      );
      if (grant) grant.isLeakReported = true;
      return;
    }
    case "error":
      seen.add(`error in ${event.source}`);
      if (event.source !== "connect") return;
      site.told.connectErrors++;
      noteFailure(records, connection);
  }
}

function created(records: Records, connection: Connection): void {
  const { now } = records;
  if (connection.signal.aborted && holdsSlot(connection, now) !== "yes") {
    records.seen.add("late connect");
    connection.slot ??= "maybe";
  }
  connection.phase = "open";
  if (records.scenario.scripts.setup) return;
  connection.readyAt = connection.unusedSince = now;
}

function checkFitness(records: Records, connection: Connection): void {
  const { now, scenario: { scripts } } = records;
  const { site: { limits }, passedAt, uses, readyAt } = connection;
  const expect = (holds: unknown, promise: string) =>
    records.expect(holds, connection, promise);
  expect(
    connection.grants.length < connection.capacity,
    "A connection has no more holders than its capacity",
  );
  expect(
    connection.phase === "open" && readyAt <= now && !connection.hook,
    "Only a connection that is ready is handed out",
  );
  expect(
    connection.dooms.size === 0 && !connection.signal.aborted,
    "A retired connection is not handed out",
  );
  expect(uses < limits.maxUses, "maxUses holds");
  if (connection.isHeld) checkJoin(records, connection);
  // A new connection is filled unasked.
  if ((uses === 0 || connection.isHeld) && readyAt === now) return;

  const unusedMs = now - connection.unusedSince;
  const isJustChecked = passedAt.healthCheck === now;
  expect(now < readyAt + limits.maxLifetimeMs, "maxLifetimeMs holds");
  expect(!(scripts.isReusable && connection.isSpoiled), "isReusable is asked");
  if (connection.isHeld) return;
  expect(
    unusedMs < limits.idleTimeoutMs || isJustChecked || limits.minIdle > 0,
    "idleTimeoutMs holds",
  );
  expect(
    !scripts.reset || uses === 0 || "reset" in passedAt,
    "A connection is reset between holders",
  );
  if (!scripts.healthCheck) return;
  expect(
    isJustChecked || unusedMs < limits.healthCheckAfterIdleMs,
    "A connection is checked before a reuse",
  );
  expect(
    !limits.healthCheckOnRelease || uses === 0 || "healthCheck" in passedAt,
    "A connection is checked at release",
  );
}

function released(
  records: Records,
  connection: Connection,
  outcome: Outcome,
  heldMs: number,
): void {
  const { now } = records;
  const { site, grants } = connection;
  const grant = findEnded(
    grants.filter(({ at }) => heldMs === now - at),
    outcome,
    ({ holder }) =>
      holder?.lease
        ? !connectionOf(holder.lease)
        : !!holder?.preparation?.signal.aborted,
  );
  const expect = (holds: unknown, promise: string) =>
    records.expect(holds, connection, promise);
  if (!grant) return expect(false, "A lease ends once, and heldMs is true");
  records.seen.add(`lease ${outcome}`);
  if (outcome === "revoked") {
    // A leak event does not tell apart leases of the same age.
    const twin = grants.find((g) => g.at === grant.at && g.isLeakReported);
    if (twin && !grant.isLeakReported) twin.isLeakReported = false;
    const isOverheld = heldMs >= site.limits.maxLeaseMs;
    expect(isOverheld || now >= site.graceEndsAt, "No lease is cut short");
    connection.dooms.add(isOverheld ? "maxLease" : "poolClosed");
    if (grants.at(-1)!.at > grant.at && isOverheld) {
      records.seen.add("holder outlasts a revoked one");
    }
  } else if (grant.holder?.preparation && !grant.asked) {
    expect(outcome === "discarded", "A failed prepare discards");
  } else if (grant.holder) {
    expect(outcome === grant.asked, "Only its holder ends a lease");
  } else {
    records.seen.add("abort in the tick of a grant");
    expect(
      site.callers.some((caller) => caller.signal?.isAborted),
      "A lease is withheld only from a caller who aborted",
    );
  }
  if (outcome === "discarded") connection.dooms.add("discarded");
  grant.outcome = outcome;
  grant.endedAt = now;
  grants.splice(grants.indexOf(grant), 1);
  if (connection.isHeld) connection.leftAt = now;
  connection.unusedSince = now;
}

function isJustified(
  records: Records,
  { site, dooms, lastHook, ...connection }: Connection,
  reason: CloseReason,
): boolean {
  const { now, maxTotal } = records;
  const { limits } = site;
  if (dooms.has(reason)) return true;
  switch (reason) {
    case "reset":
    case "healthCheck":
      if (lastHook?.name !== reason) return false;
      if (now >= lastHook.since + limits.healthCheckTimeoutMs) return true;
      records.seen.add("hung hook given up");
      return now >= connection.hooksSince + HUNG_MS && records.isWanted(site);
    case "setup":
      return connection.uses === 0 && dooms.has("notReusable");
    case "connectTimeout":
      return now >=
        connection.startedAt + Math.min(limits.connectTimeoutMs, HUNG_MS);
    case "idleTimeout": {
      const { idle, connecting } = site.pool.stats();
      records.expect(
        idle + connecting >= limits.minIdle || now === records.thawedAt,
        site,
        "minIdle connections are not closed for idleness",
      );
      return now >= connection.unusedSince + limits.idleTimeoutMs;
    }
    case "maxLifetime":
      return now >=
        connection.readyAt + limits.maxLifetimeMs * SHORTEST_LIFETIME;
    case "maxUses":
      return connection.uses >= limits.maxUses;
    case "maxIdle":
      return limits.maxIdle < site.connections.length;
    case "excess":
      return site.wasShrunk || limits.timeoutAction === "new";
    case "displaced":
      return maxTotal < Infinity;
    case "poolClosed":
      return site.isClosed;
    default:
      return false;
  }
}
