import { auditClose, auditIdle, auditRest, auditSlots } from "./audit.ts";
import { drill, TROUBLES } from "./drills.ts";
import type { Findings } from "./findings.ts";
import type { Flags } from "./flags.ts";
import { type Lane, type LanePlan, openLane, unexercised } from "./lane.ts";
import { startProxyThread } from "./proxy_thread.ts";
import { createTraffic } from "./traffic.ts";
import {
  baselineDescriptors,
  countDescriptors,
  heapAllowance,
  heapGrowth,
  isBackTo,
  type Sample,
  takeSample,
} from "./usage.ts";
import { ends, eventually, sleep } from "./waits.ts";

/** Callers stop after each, so that samples hold nothing in flight. */
const ROUNDS = 12;
/** Each trouble comes once for so many seconds of a run, and in one round each. */
const SECONDS_PER_DRILL = 20;
/** How much longer each lane may take to see every fault and style. */
const OVERTIME_SECONDS = 60;

export interface Result {
  readonly lanes: readonly Lane[];
  readonly samples: readonly Sample[];
  /** Left out if a failure ended the run early. */
  readonly heapGrowth?: number;
  readonly descriptors: { before: number; after: number };
}

/** Runs the soak, until its end or its first failure. */
export async function soak(
  plans: readonly LanePlan[],
  flags: Flags,
  findings: Findings,
  onSample: (sample: Sample) => void,
): Promise<Result> {
  const { size } = flags;
  const startProxy = await startProxyThread(findings);
  const before = baselineDescriptors();
  const lanes = await Promise.all(
    plans.map((plan) => openLane(plan, startProxy, size, flags.seed, findings)),
  );
  const traffic = lanes.map((lane) => createTraffic(lane, flags.seed));
  const missing = () => lanes.flatMap(unexercised);
  const operations = () =>
    lanes.reduce((n, lane) => n + lane.successes.total + lane.errors.total, 0);
  let seconds = 0;

  async function runRound(
    callers: typeof traffic,
    goesOn: () => boolean,
  ): Promise<void> {
    const stop = new AbortController();
    const running = Promise.all(callers.map((run) => run(stop.signal)));
    const start = performance.now() - seconds * 1000;
    let progress = { count: operations(), at: performance.now() };
    do {
      await sleep(20);
      const [count, at] = [operations(), performance.now()];
      seconds = (at - start) / 1000;
      if (count > progress.count) progress = { count, at };
      else if (at - progress.at > size.patienceMs) break;
    } while (findings.isClean && goesOn());
    stop.abort();
    if (await ends(size, running)) await Promise.all(lanes.map(auditRest));
    else {
      const busy = lanes.map(({ name, client }) => {
        const { leased, pending } = client.stats();
        return `${name} ${leased} and ${pending}`;
      });
      findings.fail("call hung", `leased and waiting: ${busy.join(", ")}`);
    }
  }

  const drills = TROUBLES.length *
    Math.max(Math.floor(flags.seconds / SECONDS_PER_DRILL), 1);
  const samples: Sample[] = [];
  for (let round = 1; round <= ROUNDS && findings.isClean; round++) {
    const share = round / ROUNDS;
    await runRound(
      traffic,
      () =>
        seconds < flags.seconds * share ||
        operations() < flags.operations * share,
    );
    if (findings.isClean && round <= drills) {
      const trouble = TROUBLES[(round - 1) % TROUBLES.length];
      await Promise.all(
        lanes.map((lane) => drill(lane, trouble, flags.troubleMs, flags.seed)),
      );
    }
    if (findings.isClean) await Promise.all(lanes.map(auditIdle));
    samples.push(await takeSample(seconds, operations()));
    onSample(samples.at(-1)!);
  }

  // One at a time, since on a slow machine the others make its calls time out.
  for (const [i, lane] of lanes.entries()) {
    const end = seconds + OVERTIME_SECONDS;
    const goesOn = () => unexercised(lane).length > 0 && seconds < end;
    if (findings.isClean && goesOn()) await runRound([traffic[i]], goesOn);
  }

  const growth = findings.isClean ? heapGrowth(samples) : undefined;
  if (growth !== undefined) {
    if (growth > heapAllowance(lanes.length)) {
      findings.fail("heap grew", `by ${growth} bytes after warm-up`);
    }
    if (missing().length > 0) {
      findings.fail("not exercised", missing().join(", "));
    }
    await Promise.all(lanes.map(auditSlots));
  }
  await Promise.all(lanes.map(auditClose));
  if (!await eventually(size, () => isBackTo(before))) {
    findings.fail("descriptor left", `${countDescriptors()}, from ${before}`);
  }
  const descriptors = { before, after: countDescriptors() };
  return { lanes, samples, heapGrowth: growth, descriptors };
}
