import type { Causes } from "./causes.ts";
import { Histogram } from "./histogram.ts";

export interface Reply {
  /** Only HTTP has one. */
  readonly status?: number;
  readonly bytes: number;
}

/** What has become of one target's requests. */
export class Tally {
  sent = 0;
  replies = 0;
  succeeded = 0;
  failed = 0;
  bytes = 0;
  /** The errors since the last reply, and when the first of them came. */
  streak = 0;
  streakBeganAt = 0;
  readonly latency = new Histogram();
  readonly poolWait = new Histogram();
  readonly startLag = new Histogram();
  readonly statuses = new Map<number, number>();
  readonly causes: Causes;

  constructor(causes: Causes) {
    this.causes = causes;
  }

  addReply({ status, bytes }: Reply, latencyMs: number): void {
    this.replies++;
    this.bytes += bytes;
    this.streak = 0;
    this.latency.record(latencyMs);
    if (status !== undefined) {
      this.statuses.set(status, (this.statuses.get(status) ?? 0) + 1);
    }
    if (status === undefined || status < 400) this.succeeded++;
    else this.failed++;
  }

  addError(cause: string, now: number): void {
    this.failed++;
    if (this.streak++ === 0) this.streakBeganAt = now;
    this.causes.add(cause);
  }
}
