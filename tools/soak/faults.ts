import { Counts } from "./findings.ts";
import type { Random } from "./random.ts";
import type { Size } from "./size.ts";

export const LOOPBACK = "127.0.0.1";

/** Decides when a proxy misbehaves, and counts what it did. */
export class Faults<Kind extends string = string> {
  readonly fired: Counts<Kind | "restart">;
  readonly random: Random;
  isOn = true;
  /** The network drops everything, and tells nobody. */
  isSilent = false;
  /** How long it holds up all that callers send. */
  lagMs = 0;
  readonly #timeoutMs: number;
  #turn = 0;

  constructor(kinds: readonly Kind[], { random, size }: Route) {
    this.fired = new Counts([...kinds, "restart"]);
    this.random = random;
    this.#timeoutMs = size.timeoutMs;
  }

  /** Now and then one of `kinds`: in turn, so that a short run sees all. */
  draw(kinds: readonly Kind[], probability: number): Kind | undefined {
    if (!this.isOn || !this.random.chance(probability)) return undefined;
    return kinds[this.#turn++ % kinds.length];
  }

  /** Often past the time-out, so that replies come to callers who have left. */
  delayMs(): number {
    return this.random.below(1.5 * this.#timeoutMs);
  }
}

export interface FaultProxy {
  /** Ports on loopback, or the path of a Unix socket. Most have one. */
  readonly addresses: readonly string[];
  readonly faults: Faults;
  /**
   * Turns away new connections during `outage`, if the protocol has any: at all
   * its addresses, or at one of them.
   */
  refuse?(where: "all" | "one", outage: () => Promise<unknown>): Promise<void>;
  /** Resets the connection that the server knows by `port`, if it is still open. */
  sever?(port: number): boolean;
  /** How many connections of callers are open. */
  connections?(): number;
  close(): Promise<void>;
}

/** What a proxy is made from. */
export interface Route {
  /** Where the server listens now, or `undefined` while it is down. */
  upstream(): number | undefined;
  readonly random: Random;
  readonly size: Size;
}
