// Calls a pool at a set rate, however it copes, and records every call.
import { setTimeout as delay } from "node:timers/promises";
import pg from "pg";
import { CAP, type Contender, type Subject } from "./subject.ts";

export interface Workload {
  callsPerSecond: number;
  /** How many calls arrive at once. */
  burst: number;
  queryMs: number;
  deadlineMs: number;
}

/** Times are from the start of the load. */
export interface Call {
  startMs: number;
  endMs: number;
  /** Refused: it got no connection. Broken: its query failed. */
  outcome: "served" | "late" | "refused" | "broken";
}

export class Load implements AsyncDisposable {
  /** In the order that they ended. */
  readonly calls: Call[] = [];
  /** When each connect began. */
  readonly connects: number[] = [];
  readonly #workload: Workload;
  readonly #subject: Subject;
  #origin = performance.now();

  constructor(contender: Contender, url: string, workload: Workload) {
    const noteConnect = () => this.connects.push(this.now());
    this.#workload = workload;
    this.#subject = contender({
      // Each client connects once, as soon as it is made.
      Client: class extends pg.Client {
        constructor(config?: string | pg.ClientConfig) {
          super(config);
          noteConnect();
        }
      },
      config: { connectionString: url, query_timeout: workload.deadlineMs },
      timeoutMs: workload.deadlineMs,
    });
  }

  now(): number {
    return performance.now() - this.#origin;
  }

  /** Fills the pool. */
  async warm(): Promise<void> {
    const leases = [];
    while (leases.length < CAP) leases.push(await this.#subject.acquire());
    for (const lease of leases) lease.end(false);
    this.connects.length = 0;
  }

  /** Makes calls for as long as `script` runs, and waits for them to end. */
  async during<T>(script: () => Promise<T>): Promise<T> {
    const { callsPerSecond, burst } = this.#workload;
    const made: Promise<void>[] = [];
    let isOver = false;
    this.#origin = performance.now();
    const arrivals = (async () => {
      while (!isOver) {
        // By the clock, so that a slow turn does not lighten the load.
        while (made.length / callsPerSecond * 1000 <= this.now()) {
          for (let i = 0; i < burst; i++) made.push(this.#call());
        }
        await delay(1);
      }
    })();
    try {
      return await script();
    } finally {
      isOver = true;
      await arrivals;
      await Promise.all(made);
    }
  }

  async #call(): Promise<void> {
    const startMs = this.now();
    const outcome = await this.#query();
    const endMs = this.now();
    const isLate = outcome === "served" &&
      endMs - startMs > this.#workload.deadlineMs;
    this.calls.push({ startMs, endMs, outcome: isLate ? "late" : outcome });
  }

  async #query(): Promise<Call["outcome"]> {
    const lease = await this.#subject.acquire().catch(() => undefined);
    if (!lease) return "refused";
    const isBroken = await lease.client
      .query(`SELECT pg_sleep(${this.#workload.queryMs / 1000})`)
      .then(() => false, () => true);
    lease.end(isBroken);
    return isBroken ? "broken" : "served";
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#subject.close();
  }
}
