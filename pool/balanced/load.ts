/** How much the latest lease counts in the average. */
const SMOOTHING = 0.25;
/** Lost each time that an unused endpoint is passed over, so that it is tried again. */
const FORGETTING = 0.02;
/** Each failure in a row halves that, so many times at most. */
const MAX_DOUBLINGS = 4;
/** The clock counts whole milliseconds. */
const FLOOR_MS = 1;
/** Hold times within this factor of each other count as equal. */
const NOISE = 2;
const MAX_DOUBTS = 20;

/** How busy and how quick an endpoint is. */
export class Load {
  /** Its leases, and the callers that it is connecting for. */
  callers = 0;
  /** Leases and connects that have gone badly since one went well. */
  doubts = 0;
  #leases = 0;
  /** The moving average of good leases; unknown until there has been one. */
  #holdMs: number | undefined;
  /** Since when it has had leases out, and none has come back well. */
  #stalledAt = 0;

  noteLease(time: number): void {
    if (this.#leases++ === 0) this.#stalledAt = time;
  }

  noteRelease(heldMs: number, isGood: boolean, time: number): void {
    const average = this.#holdMs ?? heldMs;
    this.#leases--;
    if (isGood) this.#stalledAt = time;
    // A quick failure is no sign of speed.
    else if (this.#holdMs === undefined || heldMs < average) return;
    this.#holdMs = average + (heldMs - average) * SMOOTHING;
  }

  forget(): void {
    this.#holdMs = undefined;
    this.doubts = 0;
  }

  /** Whether the next caller is better off here. A tie goes to this one. */
  beats(other: Load, time: number): boolean {
    const mine = this.#expectedMs(other, time);
    const theirs = other.#expectedMs(this, time);
    const isNoise = mine < NOISE * theirs && theirs < NOISE * mine;
    const cost = (this.callers + 1) * (isNoise ? theirs : mine);
    let wins = cost <= (other.callers + 1) * theirs;
    // One that fails at once always looks idle, so it wins less than half the time.
    const doubts = (this.doubts - other.doubts) * (wins ? 1 : -1);
    if (doubts > 0 && Math.random() * (2 + Math.min(doubts, MAX_DOUBTS)) >= 1) {
      wins = !wins;
    }
    (wins ? other : this).#passOver();
    return wins;
  }

  #expectedMs(other: Load, time: number): number {
    const stalledMs = this.#leases > 0 ? time - this.#stalledAt : 0;
    return FLOOR_MS + Math.max(this.#holdMs ?? other.#holdMs ?? 0, stalledMs);
  }

  #passOver(): void {
    if (this.#leases > 0 || !this.#holdMs) return;
    // A try at a silent endpoint costs a caller its time-out, so tries back off.
    const patience = 2 ** Math.min(this.doubts, MAX_DOUBLINGS);
    this.#holdMs *= 1 - FORGETTING / patience;
  }
}
