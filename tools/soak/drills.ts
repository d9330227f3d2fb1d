// Long troubles, each followed by the checks that the pool came through it.
import { auditRest, auditSlots } from "./audit.ts";
import { describe } from "./findings.ts";
import type { Lane } from "./lane.ts";
import { Random } from "./random.ts";
import { callOnce, keepCalling } from "./traffic.ts";
import { ends, eventually, sleep } from "./waits.ts";

export const TROUBLES = ["refused", "silent", "overload"] as const;
export type Trouble = typeof TROUBLES[number];

/** The pool's longest pause between connects, at any size. */
const BACKOFF_MS = 1000;
/** After that pause, for dead connections to be found and replaced. */
const TIMEOUTS_TO_RESUME = 5;
const POLL_MS = 10;
/** Each slot may try each endpoint twice before the pool can know. */
const FIRST_CONNECTS = 2;
/** In silence, each slot rightly connects again after each time-out. */
const CONNECTS_PER_TIMEOUT = 1.5;
/** The time-outs that a call takes in an overload, which sets the capacity. */
const LAG = 0.25;
const OVERLOAD = 2.5;
/** In time-outs too. */
const DEADLINE = 1.25;

/** What a lane's drills of one kind came to. */
export class Tally {
  count = 0;
  slowestResumeMs = 0;
  mostConnects = 0;
  /** The calls of bursts, and how many of them met their deadline. */
  offered = 0;
  inTime = 0;
}

/** Puts a lane through `trouble` for `ms`. The brief faults go on meanwhile. */
export async function drill(
  lane: Lane,
  trouble: Trouble,
  ms: number,
  seed: number,
): Promise<void> {
  const { name, proxy, switches, findings, size } = lane;
  // Nothing refuses a datagram behind a proxy.
  if (trouble === "refused" && !proxy.refuse) return;
  const tally = lane.drills[trouble];
  const random = new Random(seed, `${name} ${trouble} ${tally.count++}`);
  if (trouble === "overload") await burst(lane, ms, random);

  const stop = new AbortController();
  const running = keepCalling(
    lane,
    Array(size.callers).fill(random),
    stop.signal,
  );
  if (trouble !== "overload") {
    // So that the outage meets calls in flight.
    const before = lane.successes.total;
    await eventually(size, () => lane.successes.total > before);
    if (trouble === "refused") await proxy.refuse!("all");
    else switches.isSilent = true;
    await auditConnects(lane, trouble, ms);
    if (trouble === "refused") await proxy.admit!();
    else switches.isSilent = false;
  }
  await auditResume(lane, trouble);
  stop.abort();
  if (!await ends(size, running)) {
    findings.fail("call hung", `${name} after it was ${trouble}`);
  }
  if (findings.isClean) await auditRest(lane);
  if (findings.isClean) await auditSlots(lane);
}

/** Calls arrive by the clock, however many are still under way. */
async function burst(lane: Lane, ms: number, random: Random): Promise<void> {
  const { name, switches, findings, successes, size } = lane;
  const tally = lane.drills.overload;
  const [lagMs, deadlineMs] = [LAG * size.timeoutMs, DEADLINE * size.timeoutMs];
  const count = Math.ceil(OVERLOAD * size.cap * ms / lagMs);
  const before = successes.total;
  const calls: Promise<void>[] = [];
  switches.lagMs = lagMs;
  for (const start = performance.now(); calls.length < count;) {
    const due = Math.min(count, count * (performance.now() - start) / ms);
    while (calls.length < due) {
      calls.push(callOnce(lane, random, AbortSignal.timeout(deadlineMs)));
    }
    await sleep(POLL_MS);
  }
  if (!await ends(size, Promise.all(calls))) {
    findings.fail("call hung", `${name} passed its deadline in a burst`);
  }
  switches.lagMs = 0;
  tally.offered += count;
  tally.inTime += successes.total - before;
}

/** Waits out an outage, in which the pool must not hammer its server. */
async function auditConnects(lane: Lane, trouble: Trouble, ms: number) {
  const { name, gauge, findings, size } = lane;
  const [before, start] = [gauge.connects, performance.now()];
  await sleep(ms);
  const connects = gauge.connects - before;
  const seconds = (performance.now() - start) / 1000;
  const tally = lane.drills[trouble];
  tally.mostConnects = Math.max(tally.mostConnects, connects);
  const timeouts = 1000 * seconds / size.timeoutMs;
  const perSlot = FIRST_CONNECTS * lane.addresses.length +
    CONNECTS_PER_TIMEOUT * timeouts;
  if (connects <= size.cap * perSlot) return;
  findings.fail(
    "connect storm",
    `${name} made ${connects} connects in ${seconds.toFixed(1)} s ${trouble}`,
  );
}

/** Service is back when as many calls as there are slots have succeeded. */
async function auditResume(lane: Lane, trouble: Trouble): Promise<void> {
  const { name, client, findings, successes, size } = lane;
  const [before, start] = [successes.total, performance.now()];
  const resumeMs = BACKOFF_MS + TIMEOUTS_TO_RESUME * size.timeoutMs;
  // Polls are counted, not time, so that a busy machine is allowed longer.
  for (let polls = 0; successes.total < before + size.cap; polls++) {
    if (polls * POLL_MS >= resumeMs) {
      findings.fail(
        "service not back",
        `${name}, ${resumeMs} ms after ${trouble}: ${describe(client.stats())}`,
      );
      break;
    }
    await sleep(POLL_MS);
  }
  const tally = lane.drills[trouble];
  const ms = performance.now() - start;
  tally.slowestResumeMs = Math.max(tally.slowestResumeMs, ms);
}
