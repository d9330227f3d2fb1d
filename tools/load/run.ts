import { Caller } from "./caller.ts";
import { Causes } from "./causes.ts";
import type { Driver } from "./driver.ts";
import type { Plan } from "./plan.ts";
import type { Ending, Report } from "./report.ts";
import { Schedule } from "./schedule.ts";
import { Tally } from "./tally.ts";

/** A caller's rest while errors follow each other, or it would spin. */
const REST_MS = 10;
/** How long a target gets to accept its first connection. */
const FIRST_CONNECT_MS = 1000;
/** With no duration to end it, a run ends after so many errors over so long. */
const DEAD = { errors: 10, ms: 30_000 };

const sleep = (ms: number) => new Promise((wake) => setTimeout(wake, ms));
const round = (value: number) => Math.round(value * 1000) / 1000;

/** The load on one target. */
export class Run {
  readonly tally: Tally;
  readonly #driver: Driver;
  readonly #plan: Plan;
  readonly #schedule: Schedule;
  readonly #callers: Caller[];
  #onReport = (_: Report) => {};
  #startedAt = 0;
  #isOver = false;

  constructor(driver: Driver, plan: Plan) {
    this.tally = new Tally(new Causes(driver.target.url, plan.headers));
    this.#driver = driver;
    this.#plan = plan;
    this.#schedule = new Schedule(plan);
    this.#callers = Array.from(
      { length: Math.min(plan.callers, plan.requests) },
      () => new Caller(driver, this.tally, plan.timeoutMs),
    );
  }

  start(): Promise<Report> {
    this.#startedAt = performance.now();
    if (this.#plan.durationMs < Infinity) this.#stopInTime();
    return new Promise((resolve, reject) => {
      this.#onReport = resolve;
      Promise.all(this.#callers.map((caller) => this.#work(caller)))
        .then(() => this.stop("requests"), reject);
    });
  }

  /** Reports on the run as it stands, and cuts off what is under way. */
  stop(ending: Ending): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.#onReport(this.#sumUp(ending, performance.now()));
    for (const caller of this.#callers) caller.abort();
  }

  async #stopInTime(): Promise<void> {
    await until(this.#startedAt + this.#plan.durationMs);
    this.stop("duration");
  }

  async #work(caller: Caller): Promise<void> {
    const { rate, durationMs } = this.#plan;
    const endAt = this.#startedAt + durationMs;
    const { tally } = this;
    for (let due; (due = this.#schedule.take()) !== undefined;) {
      const dueAt = this.#startedAt + due;
      if (rate) await until(dueAt);
      else if (tally.streak > 1) await sleep(REST_MS);
      const now = performance.now();
      if (now >= endAt) this.stop("duration");
      if (this.#isOver) return;
      this.#schedule.begun++;
      if (rate) tally.startLag.record(now - dueAt);
      await caller.call(rate ? dueAt : now, now);
      if (tally.streak > 0 && this.#isDead()) this.stop("unreachable");
    }
  }

  #isDead(): boolean {
    const now = performance.now();
    if (this.#driver.pool.stats().created === 0) {
      return now - this.#startedAt >= FIRST_CONNECT_MS;
    }
    const { streak, streakBeganAt } = this.tally;
    return this.#plan.durationMs === Infinity && streak >= DEAD.errors &&
      now - streakBeganAt >= DEAD.ms;
  }

  #sumUp(endedBy: Ending, now: number): Report {
    const { tally } = this;
    const { connections, callers, rate, durationMs } = this.#plan;
    const elapsedMs = now - this.#startedAt;
    const scheduledMs = Math.min(elapsedMs, durationMs);
    const waiting = this.#callers.filter(({ state }) => state === "waiting");
    const unfinished = this.#callers.filter(({ state }) => state === "sent");

    // What is cut off would have taken at least its age. Left out, the old
    // would hide a stall; put in, the young would pass for quick replies.
    const { min = 0, p50 = 0 } = tally.latency.summary() ?? {};
    for (const { dueAt } of [...waiting, ...unfinished]) {
      if (now - dueAt > p50) tally.latency.record(now - dueAt);
    }
    // A backlog can outnumber all else, so half of it would skew the figures.
    for (const [ageMs, count] of this.#schedule.backlog(scheduledMs)) {
      if (ageMs > min) tally.latency.record(ageMs, count);
    }
    for (const { beganAt } of waiting) tally.poolWait.record(now - beganAt);

    return {
      url: this.#driver.target.label,
      endedBy,
      durationMs: round(elapsedMs),
      callers,
      rate: rate ?? null,
      connections: {
        max: connections,
        opened: this.#driver.pool.stats().created,
      },
      requests: {
        sent: tally.sent,
        succeeded: tally.succeeded,
        failed: tally.failed,
        unfinished: unfinished.length,
        unsent: waiting.length + this.#schedule.left(scheduledMs),
      },
      requestsPerSecond: round(tally.replies * 1000 / elapsedMs),
      bytesReceived: tally.bytes,
      latencyMs: tally.latency.summary(),
      poolWaitMs: tally.poolWait.summary(),
      startLagMs: tally.startLag.summary(),
      histogram: tally.latency.bins(),
      statuses: Object.fromEntries(tally.statuses),
      errors: tally.causes.list(),
    };
  }
}

/** A timer may ring early, and takes no delay above 2^31 ms. */
async function until(time: number): Promise<void> {
  for (let leftMs; (leftMs = time - performance.now()) > 0;) {
    await sleep(Math.min(leftMs, 2 ** 30));
  }
}
