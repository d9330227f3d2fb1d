import { createHash } from "node:crypto";
import { seededRandom } from "../../tests/support/random.ts";

/** Seeded choices. Each part has its own, so that none draws another's. */
export class Random {
  /** At least 0, and less than 1. */
  readonly next: () => number;

  constructor(seed: number, part: string) {
    const hash = createHash("sha256").update(`${seed} ${part}`).digest();
    this.next = seededRandom(hash.readUInt32LE(0));
  }

  below(limit: number): number {
    return Math.floor(this.next() * limit);
  }

  chance(probability: number): boolean {
    return this.next() < probability;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)];
  }
}
