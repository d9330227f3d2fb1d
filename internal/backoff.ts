const FIRST_MS = 100;
const MAX_MS = 30_000;

/** From half of `ms` to all of it, so that callers who failed together part. */
export function jitter(ms: number): number {
  return ms * (1 - Math.random() / 2);
}

/** Spaces out attempts that keep failing: 100 ms, doubling up to 30 s. */
export class Backoff {
  /** No attempt should start before this time. */
  until = 0;
  #ms = FIRST_MS;

  fail(time: number): void {
    // Attempts that started together count as one failure.
    if (time < this.until) return;
    // Success is no reason to start over, since a server may accept each
    // connection only to drop it. A long time without a failure is.
    if (time > this.until + MAX_MS) this.#ms = FIRST_MS;
    this.until = time + jitter(this.#ms);
    this.#ms = Math.min(this.#ms * 2, MAX_MS);
  }
}
