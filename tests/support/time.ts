// Benchmarks use this too, so it imports only a type from @std.
import type { FakeTime } from "@std/testing/time";
import { setImmediate, setTimeout } from "node:timers";

/** Taken now, since fake time replaces what `node:timers` exports. */
const realTimeout = setTimeout;

/** Lets every promise that can settle do so. It works under fake time. */
export function settle(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Advances fake time in `steps` parts, with promises settling around each. */
export async function advance(time: FakeTime, ms: number, steps = 1) {
  await settle();
  for (let step = 0; step < steps; step++) {
    time.tick(ms / steps);
    await settle();
  }
}

/** Waits for something that real I/O brings about, under fake time too. */
export async function until(
  condition: () => unknown,
  what = String(condition),
): Promise<void> {
  const start = performance.now();
  while (!await condition()) {
    const waited = performance.now() - start;
    if (waited > 20_000) throw new Error(`Never true: ${what}`);
    // A look may be a request, and a long wait would keep a core busy.
    const pause = Math.min(1 + waited / 10, 10);
    await new Promise((resolve) => realTimeout(resolve, pause));
  }
}

/** Waits on the timers that are in force, fake or real. */
export function delay(ms: number): Promise<void> {
  return new Promise((resolve) => globalThis.setTimeout(resolve, ms));
}
