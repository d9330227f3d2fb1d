import { assert } from "@std/assert";
import { delay } from "@std/async";
import type { PoolStats } from "../../mod.ts";
import { until } from "../support/time.ts";
import { type Doomed, times } from "./rig.ts";

/** It takes a few seconds. */
const GENEROUS_MS = 25_000;

export interface Storm {
  /** A request that never lets go of a slot that it gets. */
  doom(id: number): Promise<Doomed>;
  request(id: number): Promise<unknown>;
  stats(): Promise<PoolStats>;
}

/**
 * Sends 200 requests at 4 slots, and resets 40: the 4 that hold the slots, and
 * 36 spread over the queue. Half of those go at once, and the rest one by one
 * while the others are served, whether they still wait or hold by then.
 */
export async function storm({ doom, request, stats }: Storm): Promise<void> {
  const doomed = await Promise.all(times(4, doom));
  await until(async () => (await stats()).leased === 4);
  const requests: Promise<unknown>[] = [];
  for (let id = 4; id < 200; id++) {
    if (id % 5 === 0 && doomed.length < 40) doomed.push(await doom(id));
    else requests.push(request(id));
  }
  const served = Promise.all(requests);
  served.catch(() => {});
  await until(async () => (await stats()).pending === 196);

  const start = performance.now();
  const late = doomed.filter((_, index) => index >= 4 && index % 2 === 0);
  await Promise.all(
    doomed.filter((each) => !late.includes(each)).map((each) => each.reset()),
  );
  await Promise.race(requests);
  for (const each of late) {
    await delay(20);
    await each.reset();
  }
  assert((await served).length === 160);
  assert(performance.now() - start < GENEROUS_MS);
}
