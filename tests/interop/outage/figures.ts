// What a run shows.
import type { Run } from "./faults.ts";
import type { Call } from "./load.ts";

export function count(calls: Call[], ...outcomes: Call["outcome"][]): number {
  return calls.filter((call) => outcomes.includes(call.outcome)).length;
}

export function endedBetween(run: Run, fromMs: number, toMs: number): Call[] {
  return run.calls.filter(({ endMs }) => endMs >= fromMs && endMs < toMs);
}

/** While the fault lasted. */
export function connectsPerSecond({ connects, fromMs, toMs }: Run): number {
  const during = connects.filter((ms) => ms >= fromMs && ms < toMs);
  return during.length / (toMs - fromMs) * 1000;
}

/**
 * From the end of the fault until a call has been served and no new call fails.
 * It is `Infinity` if the last call still failed.
 */
export function recoveryMs({ calls, toMs }: Run): number {
  const first = calls
    .find((call) => call.outcome === "served" && call.endMs > toMs);
  const arrivals = calls.toSorted((a, b) => a.startMs - b.startMs);
  const lastFailed = arrivals.findLast((call) => call.outcome !== "served");
  if (!first || lastFailed === arrivals.at(-1)) return Infinity;
  return Math.max(first.endMs, lastFailed?.startMs ?? 0) - toMs;
}
