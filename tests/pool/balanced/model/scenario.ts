import { seededRandom } from "../../../support/random.ts";

export const KEYS = ["a", "b", "c", "d"];

export class Dice {
  readonly #random: () => number;

  constructor(seed: number) {
    // Seeds that are close give close first numbers.
    this.#random = seededRandom(Math.imul(seed, 0x9e3779b1));
  }

  chance(odds: number): boolean {
    return this.#random() < odds;
  }

  pick<const T>(...choices: T[]): T {
    return choices[Math.floor(this.#random() * choices.length)];
  }

  /** Some of the keys, at least one, in some order. */
  list(): string[] {
    return [...new Set(KEYS.map(() => this.pick(...KEYS)))];
  }
}

export function scenarioOf(dice: Dice) {
  const maxConnections = dice.pick(1, 2, 3);
  return {
    options: {
      strategy: dice.pick("leastLoaded", "roundRobin", "failover"),
      maxConnections,
      maxLeasesPerConnection: dice.pick(1, 1, 3),
      maxTotalConnections: dice.pick(Infinity, Infinity, 1, 2, 5),
      maxConnecting: dice.pick(Infinity, Infinity, 1),
      maxPending: dice.pick(Infinity, Infinity, 3),
      maxUses: dice.pick(Infinity, Infinity, 2),
      maxLeaseMs: dice.pick(Infinity, Infinity, 4000),
      minIdle: dice.pick(0, 0, 1),
      idleTimeoutMs: dice.pick(Infinity, 700),
      acquireTimeoutMs: dice.pick(2000, 60_000, 60_000),
      connectTimeoutMs: dice.pick(4000, 30_000),
      queueOrder: dice.pick("fifo", "fifo", "adaptive"),
      timeoutAction: dice.pick("fail", "fail", "fail", "new"),
      retryConnect: dice.chance(0.2),
      refreshMs: dice.pick(300, 2000),
      ejectAfter: dice.pick(1, 2, 5),
      ejectMs: dice.pick(100, 1000),
      maxEjectMs: 4000,
    },
    hooks: (["setup", "reset", "healthCheck", "prepare"] as const)
      .filter(() => dice.chance(0.25)),
    isDiscovered: dice.chance(0.6),
    /** Whether listeners, hooks and transports call back into the pool. */
    callsBack: dice.chance(0.4),
    closesEarly: dice.chance(0.3),
    hasRetries: dice.chance(0.4),
  };
}

export type Scenario = ReturnType<typeof scenarioOf>;

/** The message is the one that `tools/mutate.ts` looks for. */
export function broken(promise: string, detail: unknown): Error {
  return new Error(`Broken promise: ${promise} (${detail})`);
}
