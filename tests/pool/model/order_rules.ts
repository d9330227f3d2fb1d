// Whose turn it is.
import type { Caller, Grant, Records, Site } from "./records.ts";

/** An adaptive queue that has stood for this long serves the newest first. */
const STANDING_MS = 100;

export function mayBeOverdue({ timeoutMs, site }: Caller): boolean {
  return timeoutMs === 0 || site.limits.timeoutAction === "new";
}

export function auditOrder(records: Records, site: Site): void {
  for (const served of site.callers) {
    const { grant } = served;
    if (grant?.round !== records.round) continue;
    for (const other of site.callers) {
      if (wasPassedOver(other, grant)) compare(records, served, other);
    }
  }
}

function wasPassedOver(caller: Caller, grant: Grant): boolean {
  if (caller.isNested && caller.round === grant.round) return false;
  if (caller.result && (caller.grant?.order ?? 0) <= grant.order) return false;
  const orders = ordersOf(grant);
  return caller.order < orders[0] &&
    (!caller.grant || ordersOf(caller.grant)[0] > orders.at(-1)!);
}

/** Events do not tell apart the leases of one connection, instant and wait. */
function ordersOf(grant: Grant): number[] {
  const { connection, at, waitMs } = grant;
  if (!connection.site.shares) return [grant.order];
  return connection.site.grants.filter((each) =>
    each.connection === connection && each.at === at && each.waitMs === waitMs
  ).map(({ order }) => order);
}

function compare(records: Records, served: Caller, other: Caller): void {
  const { now, seen } = records;
  const { site } = served;
  const expect = (holds: unknown, promise: string) =>
    records.expect(holds, served, promise);
  if (mayBeOverdue(served) && now >= served.askedAt + served.timeoutMs) return;
  expect(other.overdueAt === undefined, "A caller past its deadline is first");
  expect(served.priority >= other.priority, "A higher priority goes first");
  if (served.priority > other.priority) return void seen.add("priority");

  const [older, newer] = [served, other].sort((a, b) => a.order - b.order);
  if (older.isNested && older.round === newer.round) return;
  if (site.limits.queueOrder === "fifo" || now < site.emptyAt + STANDING_MS) {
    expect(served === older, "Waiters are served first come, first served");
  } else if (now >= older.askedAt + STANDING_MS) {
    seen.add("newest first");
    expect(served === newer, "A standing adaptive queue serves the newest");
  }
}
