import { setTimeout as sleep } from "node:timers/promises";
import type { Size } from "./size.ts";

export { sleep };

/** Whether `isTrue` came to hold within the patience. */
export async function eventually(
  { patienceMs }: Size,
  isTrue: () => boolean,
): Promise<boolean> {
  const deadline = performance.now() + patienceMs;
  while (!isTrue()) {
    if (performance.now() > deadline) return false;
    await sleep(10);
  }
  return true;
}

/** Whether `work` settled within the patience. */
export function ends(size: Size, work: Promise<unknown>): Promise<boolean> {
  let hasEnded = false;
  work.finally(() => hasEnded = true);
  return eventually(size, () => hasEnded);
}
