// What must hold at the instant that a connect starts.
import { holdsSlot, HUNG_MS, isUnderWay, sum, takeCensus } from "./census.ts";
import { checkBackOff } from "./outage_rules.ts";
import type { Connection, Records } from "./records.ts";
import { drainCredit } from "./sharing_rules.ts";

/** Waiters count on any connect for at least this long. */
export const PATIENCE_MS = 250;

export function checkConnect(records: Records, connection: Connection): void {
  const { now } = records;
  const { site } = connection;
  const { timeoutAction, maxOverflow, minIdle, maxConnecting } = site.limits;
  const expect = (holds: unknown, promise: string) =>
    records.expect(holds, connection, promise);
  const { least, waiting } = takeCensus(site, now);

  // A connect starts a microtask after the decision, when its caller may be gone.
  const mayOverflow = timeoutAction === "new" &&
    site.callers.some(({ answeredAt = now, askedAt, timeoutMs }) =>
      answeredAt === now && now >= askedAt + timeoutMs
    );
  const extra = mayOverflow
    ? maxOverflow ?? site.peakMax
    : drainCredit(site, now).most;
  if (!mayOverflow && least > site.peakMax) {
    records.seen.add("connect beside a long drain");
  }
  expect(least <= site.peakMax + extra, "The cap holds");
  expect(
    sum(records.sites, (each) => takeCensus(each, now).least) <=
      records.maxTotal,
    "The cap over all keys holds",
  );

  const connects = site.connections.filter((each) =>
    isUnderWay(each) ||
    (each.phase === "connecting" && holdsSlot(each, now) === "yes")
  );
  expect(connects.length <= maxConnecting, "maxConnecting holds");
  if (
    connects.some((each) => isUnderWay(each) && now >= each.startedAt + HUNG_MS)
  ) {
    records.seen.add("probe beside a hung connect");
  }
  checkBackOff(records, connection);

  if (site.warmups > 0 || site.warmedAt === now) return;
  if (minIdle > 0 && site.wasUsed && site.closedAt >= now) {
    if (waiting.length === 0) records.seen.add("refill");
    return;
  }
  const young = connects.filter((each) =>
    isUnderWay(each) && now < each.startedAt + PATIENCE_MS
  );
  expect(
    young.length <=
      Math.ceil(
        site.countRecent(now) / Math.min(site.seats, site.leastCapacity),
      ),
    "No connect starts that nobody needs",
  );
}
