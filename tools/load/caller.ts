import type { Lease } from "../../mod.ts";
import { causeOf, NO_CONNECTION, NO_REPLY } from "./causes.ts";
import type { Driver } from "./driver.ts";
import type { Tally } from "./tally.ts";

/**
 * Makes one request at a time. Its signal and its timer serve request after
 * request, since new ones for each would slow the tool.
 */
export class Caller {
  state: "idle" | "waiting" | "sent" = "idle";
  /** When its request was due, and when it began. */
  dueAt = 0;
  beganAt = 0;
  readonly #driver: Driver;
  readonly #tally: Tally;
  readonly #timeoutMs: number;
  #controller = new AbortController();
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(driver: Driver, tally: Tally, timeoutMs: number) {
    this.#driver = driver;
    this.#tally = tally;
    this.#timeoutMs = timeoutMs;
  }

  /** Makes a request and tallies how it went. It never rejects. */
  async call(dueAt: number, now: number): Promise<void> {
    const { pool } = this.#driver;
    const { signal } = this.#controller;
    const tally = this.#tally;
    this.dueAt = dueAt;
    this.beganAt = now;
    this.state = "waiting";
    this.#timer ??= setTimeout(this.#checkDeadline, this.#timeoutMs);
    let lease: Lease<unknown> | undefined;
    try {
      const idle = pool.tryAcquire();
      lease = idle ?? await pool.acquire({ signal });
      signal.throwIfAborted();
      this.state = "sent";
      tally.sent++;
      tally.poolWait.record(idle ? 0 : performance.now() - now);
      let reply;
      // A request that was left out moves to another connection, until its deadline.
      while (!(reply = await this.#driver.exchange(lease.connection, signal))) {
        lease.release();
        lease = undefined;
        lease = await pool.acquire({ signal });
      }
      tally.addReply(reply, performance.now() - dueAt);
      lease.release();
    } catch (error) {
      const end = performance.now();
      const isSent = this.state === "sent";
      const late = isSent ? NO_REPLY : NO_CONNECTION;
      const cause = signal.aborted ? late : causeOf(error);
      // A quick refusal must not pass for a quick reply, nor a time-out vanish.
      if (cause === late) {
        tally.latency.record(end - dueAt);
        if (!isSent) tally.poolWait.record(end - now);
      }
      tally.addError(cause, end);
      if (isSent && !this.#driver.survivesErrors) lease?.discard(error);
      else lease?.release();
    }
    this.state = "idle";
  }

  /** Gives up the request that is under way, if any. */
  abort(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const controller = this.#controller;
    this.#controller = new AbortController();
    controller.abort();
  }

  readonly #checkDeadline = (): void => {
    this.#timer = undefined;
    if (this.state === "idle") return;
    const leftMs = this.beganAt + this.#timeoutMs - performance.now();
    if (leftMs <= 0) this.abort();
    else this.#timer = setTimeout(this.#checkDeadline, Math.ceil(leftMs));
  };
}
