// What must hold while connects fail or hang.
import { type Census, HUNG_MS, isUnderWay } from "./census.ts";
import type { Caller, Connection, Records, Site } from "./records.ts";

/** Pauses double from the first to the longest. Jitter takes up to half off. */
const FIRST_PAUSE_MS = 20;
export const LONGEST_PAUSE_MS = 1_000;
/** Connections circulate if one has come back within this time. */
const CIRCULATION_MS = 1_000;

function pauseMs(failures: number): number {
  return Math.min(FIRST_PAUSE_MS * 2 ** (failures - 1), LONGEST_PAUSE_MS);
}

/** When a connect last worked. */
export function workedAt(site: Site): number {
  return Math.max(...site.worked.map((each) => each.workedAt));
}

/** Twice what a connect has taken at worst, and at least `floorMs`. */
export function stretch(site: Site, floorMs: number): number {
  const times = site.worked.map((each) => each.workedAt - each.startedAt);
  return Math.max(floorMs, 2 * Math.max(...times));
}

export function noteFailure(records: Records, connection: Connection): void {
  const { now } = records;
  const { site } = connection;
  const { idle, leased, connecting } = site.pool.stats();
  // A queue that was being served gets a second attempt.
  const mayBeSlip = site.waiting.length > 1 &&
    site.failedAt <= workedAt(site) &&
    site.grants.some(({ endedAt = now }) => now < endedAt + CIRCULATION_MS);
  const isAlone = idle + leased + connecting === 0 && !mayBeSlip;
  const isNew = workedAt(site) >= site.failedAt ||
    now > site.failedAt + LONGEST_PAUSE_MS;
  // Attempts that were under way together share a pause. With a connection open,
  // a pause may be cut short to give waiters their answer in time.
  if (!isAlone || connection.startedAt <= site.failedAt) site.streak = 0;
  else site.streak = isNew ? 1 : site.streak + 1;
  if (isAlone) site.deadAt = now;
  site.triedAt = Math.max(site.triedAt, connection.startedAt);
  site.failures.push(now);
}

export function checkBackOff(records: Records, connection: Connection): void {
  const { now } = records;
  const { site } = connection;
  const since = workedAt(site);
  if (!site.failures.some((at) => at > since && at < now)) return;
  const expect = (holds: unknown, promise: string) =>
    records.expect(holds, connection, promise);
  if (site.streak > 3) records.seen.add("long back-off");
  expect(
    site.streak === 0 || now >= site.failedAt + pauseMs(site.streak) / 2,
    "The pause after a failed connect doubles",
  );
  expect(
    site.connections.every((each) =>
      each === connection || !isUnderWay(each) ||
      now >= each.startedAt + HUNG_MS
    ),
    "After a failure there is one attempt at a time",
  );
}

/**
 * When connects failed, or gave a connection that takes nobody, with none that has
 * surely worked since.
 */
function setbacks({ worked, failures }: Site): number[] {
  const times = (wasBarred: boolean) =>
    worked.filter((c) => c.wasBarred === wasBarred).map((c) => c.workedAt);
  const since = Math.max(...times(false));
  return [...failures, ...times(true)].filter((at) => at >= since);
}

export function mayBePaused(site: Site, now: number): boolean {
  const times = setbacks(site);
  return now < Math.max(...times) + pauseMs(times.length);
}

/** How many more connects a pool has no excuse to hold back, but for its caps. */
export function pace({ site, opening, connects }: Census, now: number): number {
  const room = site.limits.maxConnecting - connects;
  const ages = opening.map((each) => now - each.startedAt);
  if (setbacks(site).length === 0 && Math.max(...ages) < HUNG_MS) return room;
  const isProbing = Math.min(...ages) < stretch(site, HUNG_MS);
  return isProbing || mayBePaused(site, now) ? 0 : Math.min(room, 1);
}

export function checkConnectError(
  records: Records,
  caller: Caller,
  cause: unknown,
): void {
  const { now } = records;
  const { site } = caller;
  const expect = (holds: unknown, promise: string) =>
    records.expect(holds, caller, promise);
  expect(now === site.failedAt, "A ConnectError follows a failure at once");
  expect(
    site.connections.some(({ failures, signal }) =>
      failures.includes(cause) || (signal.aborted && signal.reason === cause)
    ),
    "A ConnectError has the cause",
  );
  expect(
    caller.askedAt <= Math.max(
      site.triedAt,
      ...site.connections
        .filter(({ failures }) => failures.length > 0).map((each) =>
          each.startedAt
        ),
    ),
    "An attempt fails nobody who came after it began",
  );
  expect(!isRetried(site, now), "retryConnect keeps callers waiting");
  const live = site.connections.filter((each) =>
    isUnderWay(each) || (each.phase === "open" && !each.signal.aborted)
  );
  const hasComeBack = site.grants.some(({ endedAt = now }) =>
    endedAt < now && now < endedAt + CIRCULATION_MS
  );
  expect(
    live.length === 0 || !hasComeBack,
    "No caller gets a ConnectError while connections circulate",
  );
  expect(
    !live.some(isUnderWay) || now >= site.emptyAt + CIRCULATION_MS,
    "No caller gets a ConnectError while another connect may soon work",
  );
}

export function auditOutage(records: Records, { site, waiting }: Census): void {
  const { now } = records;
  if (site.failedAt !== now) return;
  if (!waiting.some(({ askedAt }) => askedAt < site.triedAt)) return;
  const mayRetry = site.limits.retryConnect === true || site.retriedAt === now;
  records.seen.add(mayRetry ? "retry" : "failure that rejects nobody");
  records.expect(
    mayRetry || site.deadAt < now,
    site,
    "A dead server gives a prompt error",
  );
}

function isRetried({ limits, notRetriedAt }: Site, now: number): boolean {
  return limits.retryConnect !== false && notRetriedAt < now;
}
