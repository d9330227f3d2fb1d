// Derives from the records alone what a pool should now hold.
import type { Connection, Site } from "./records.ts";

/** Work that is younger than this never counts as hung. */
export const HUNG_MS = 1_000;
/** Work that hung keeps its slot this long after it has been told to stop. */
export const HUNG_CLOSE_MS = 500;

/** Whether its connect or setup goes on, and has not been called off. */
export function isUnderWay({ phase, readyAt, signal }: Connection): boolean {
  return (phase === "connecting" || phase === "open") &&
    readyAt === Infinity && !signal.aborted;
}

/** The earliest that it may lose its slot for having hung. */
function writtenOffAt(each: Connection): number {
  const { abortedAt, closedAt, startedAt, lastHook } = each;
  const graceMs = Math.min(HUNG_CLOSE_MS, each.site.limits.closeTimeoutMs);
  if (each.phase === "connecting") {
    return Math.max(abortedAt, startedAt + HUNG_MS) + graceMs;
  }
  const since = abortedAt < Infinity ? startedAt : each.hooksSince;
  const wasAtWork = abortedAt < Infinity ||
    (lastHook && each.unusedSince <= since);
  return wasAtWork && closedAt >= since + HUNG_MS
    ? closedAt + graceMs
    : Infinity;
}

/** "maybe" is for a time-out whose exact moment cannot be seen from outside. */
export function holdsSlot(each: Connection, now: number) {
  const { limits, closedAt, drainedAt } = each.site;
  const { connectTimeoutMs, closeTimeoutMs } = limits;
  if (each.phase === "gone" || each.slot === "no") return "no";
  if (now >= each.closedAt + closeTimeoutMs) return "no";
  const isWrittenOff = now >= writtenOffAt(each);
  if (each.phase !== "connecting") {
    return each.slot ?? (isWrittenOff ? "maybe" : "yes");
  }
  if (now >= each.startedAt + connectTimeoutMs) return "no";
  if (!each.signal.aborted) return "yes";
  // A closing pool waits no longer for such a connect than for a close.
  if (now >= drainedAt + closeTimeoutMs) return "no";
  return isWrittenOff || now >= closedAt + closeTimeoutMs ? "maybe" : "yes";
}

export function takeCensus(site: Site, now: number) {
  const held = site.connections.filter((c) => holdsSlot(c, now) !== "no");
  const live = held.filter((c) => c.phase !== "closing" && !c.signal.aborted);
  const ready = live.filter((c) => c.readyAt <= now);
  return {
    site,
    waiting: site.waiting,
    /** Bounds on the slots in use. */
    least: held.filter((c) => holdsSlot(c, now) === "yes").length,
    most: held.length,
    /** At most so many count against `maxConnecting`. */
    connects: held.filter((c) => c.phase === "connecting" || isUnderWay(c))
      .length,
    live,
    closing: held.length - live.length,
    opening: live.filter((c) => c.readyAt > now),
    inHook: ready.filter((c) => c.hook),
    checks: ready.filter((c) => c.hook?.name === "healthCheck").length,
    leased: ready.filter((c) => c.isHeld),
    full: ready.filter((c) => !c.hook && c.grants.length >= c.capacity),
    grants: ready.flatMap((c) => c.grants),
    idle: ready.filter((c) => !c.isHeld && !c.hook),
  };
}
export type Census = ReturnType<typeof takeCensus>;

export function sum<T>(items: T[], count: (item: T) => number): number {
  return items.reduce((total, item) => total + count(item), 0);
}
