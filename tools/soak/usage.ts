// What the process holds: its memory and its descriptors.
import { liveBytes } from "../../bench/measure.ts";

export const MIB = 2 ** 20;
/** Room for compiled code, and for connections that happen to be open. */
export const heapAllowance = (lanes: number) => Math.max(2, lanes / 5) * MIB;

export interface Sample {
  readonly seconds: number;
  readonly operations: number;
  /** Live objects and buffers, after a full collection. */
  readonly heap: number;
  readonly resident: number;
  readonly descriptors: number;
}

export function countDescriptors(): number {
  return [...Deno.readDirSync("/dev/fd")].length;
}

/** The count to come back to. */
export function baselineDescriptors(): number {
  // Deno opens a pair for signals half a second in, unless it is asked sooner.
  const listener = () => {};
  Deno.addSignalListener("SIGWINCH", listener);
  Deno.removeSignalListener("SIGWINCH", listener);
  return countDescriptors();
}

/** Whether no more descriptors are open than `baseline`. */
export function isBackTo(baseline: number): boolean {
  // Deno closes a QUIC socket only when it is collected.
  (globalThis as unknown as { gc(): void }).gc();
  return countDescriptors() <= baseline;
}

export async function takeSample(
  seconds: number,
  operations: number,
): Promise<Sample> {
  return {
    seconds,
    operations,
    heap: await liveBytes(),
    resident: Deno.memoryUsage().rss,
    descriptors: countDescriptors(),
  };
}

/**
 * From the second quarter of the samples to the last; the first is warm-up.
 * Each counts by its lowest, which a leak raises and a passing peak does not.
 */
export function heapGrowth(samples: readonly Sample[]): number {
  const quarter = Math.floor(samples.length / 4);
  const lowest = (from: number) =>
    Math.min(...samples.slice(from, from + quarter).map(({ heap }) => heap));
  return lowest(samples.length - quarter) - lowest(quarter);
}
