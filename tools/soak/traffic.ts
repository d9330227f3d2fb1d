// The callers of one lane, and the brief outages that they live through.
import { describe } from "./findings.ts";
import type { Lane } from "./lane.ts";
import { Random } from "./random.ts";
import { sleep } from "./waits.ts";

const ABORTS_PER_CALL = 0.04;
const OUTAGE_MS = 60;
const MAX_CALM_MS = 3000;
/** Outlives every call, so a listener left on it shows in the heap. */
const NEVER = new AbortController().signal;

/** Gives a function that keeps the lane busy until its signal aborts. */
export function createTraffic(
  lane: Lane,
  seed: number,
): (stop: AbortSignal) => Promise<unknown> {
  const callers = Array.from(
    { length: lane.size.callers },
    (_, i) => new Random(seed, `${lane.name} caller ${i}`),
  );
  const random = new Random(seed, `${lane.name} outages`);
  const { proxy, size: { scale } } = lane;
  let turn = 0;
  // Short at first, so that a short run sees both kinds of outage.
  // Longer with the scale, or a pool would never fill between two of them.
  const drawCalm = () =>
    random.below(scale * Math.min(MAX_CALM_MS, 500 * (turn + 1)));
  let calmMs = drawCalm();

  /** The first lasts until it is met, which retries could otherwise prevent. */
  async function refusal(stop: AbortSignal): Promise<void> {
    await proxy.refuse!("one");
    do await sleep(OUTAGE_MS); while (
      !stop.aborted && lane.fired.missing.includes("refuse")
    );
    await proxy.admit!();
  }

  async function disturb(stop: AbortSignal): Promise<void> {
    // In steps, so that a calm spell carries over between short rounds.
    while (!stop.aborted) {
      const start = performance.now();
      await sleep(OUTAGE_MS);
      calmMs -= performance.now() - start;
      if (calmMs > 0 || stop.aborted) continue;
      if (turn++ % 2 && proxy.refuse) {
        await refusal(stop);
      } else await lane.restart(OUTAGE_MS);
      calmMs = drawCalm();
    }
  }

  return (stop) =>
    Promise.all([disturb(stop), keepCalling(lane, callers, stop)]);
}

export function keepCalling(
  lane: Lane,
  callers: readonly Random[],
  stop: AbortSignal,
): Promise<unknown> {
  return Promise.all(callers.map(async (random) => {
    while (!stop.aborted) {
      const signal = random.chance(ABORTS_PER_CALL)
        ? abortSoon(random, lane.size.timeoutMs / 10)
        : random.pick([NEVER, undefined]);
      await callOnce(lane, random, signal);
    }
  }));
}

export async function callOnce(
  lane: Lane,
  random: Random,
  signal: AbortSignal | undefined,
): Promise<void> {
  const { client, findings, name } = lane;
  const style = random.pick(client.styles);
  try {
    await client.call(style, random, signal);
    lane.successes.add(style);
  } catch (error) {
    if (signal?.aborted && error === signal.reason) {
      return lane.errors.add("aborted");
    }
    if (!client.expects(error)) {
      findings.fail("unexpected error", `${name} ${style}: ${describe(error)}`);
    }
    lane.errors.add(error instanceof Error ? error.name : "other");
    // Or quick failures would make up most of the operations.
    await sleep(10 * lane.size.scale);
  }
}

/** Aborts before the call, within its first ticks, or at any later stage. */
function abortSoon(random: Random, withinMs: number): AbortSignal {
  const controller = new AbortController();
  const abort = () => controller.abort();
  if (random.chance(0.1)) abort();
  else if (random.chance(0.2)) queueMicrotask(abort);
  else setTimeout(abort, random.below(withinMs));
  return controller.signal;
}
