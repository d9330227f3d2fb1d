/** From half of `ms` to all of it, so that callers who failed together part. */
export function jitter(ms: number): number {
  return ms * (1 - Math.random() / 2);
}

/** Spaces out attempts that keep failing, by pauses that double. */
export class Backoff {
  /** No attempt should start before this time. */
  until = -Infinity;
  readonly #firstMs: number;
  readonly #maxMs: number;
  #ms = 0;

  constructor(firstMs: number, maxMs: number) {
    this.#firstMs = firstMs;
    this.#maxMs = maxMs;
  }

  fail(time: number): void {
    // Attempts that started together count as one failure.
    if (time < this.until) return;
    const isNew = time > this.until + this.#maxMs;
    this.#ms = isNew ? this.#firstMs : Math.min(this.#ms * 2, this.#maxMs);
    this.until = time + Math.ceil(jitter(this.#ms));
  }

  reset(): void {
    this.until = -Infinity;
  }
}
