import type { Counts } from "./findings.ts";
import type { FrontKind } from "./front.ts";
import type { Random } from "./random.ts";
import type { Size } from "./size.ts";
import type { Switches } from "./switches.ts";

export const LOOPBACK = "127.0.0.1";

/** What a proxy is made from. */
export interface Route {
  readonly switches: Switches;
  /** Told of the faults that it can cause, and of each that it does. */
  readonly fired: Pick<Counts, "add" | "expect">;
  readonly random: Random;
  readonly size: Size;
}

/** A stream proxy is named by where it listens. */
export type ProxyKind = "udp" | "quic" | readonly FrontKind[];

export interface FaultProxy {
  /** Ports on loopback, or the path of a Unix socket. Most have one. */
  readonly addresses: readonly string[];
  /**
   * Turns away new connections until `admit`, if the protocol has any: at all its
   * addresses, or at one of them.
   */
  refuse?(where: "all" | "one"): Promise<void>;
  admit?(): Promise<void>;
  /** Resets the connection that the server knows by `port`, if it is still open. */
  sever?(port: number): Promise<boolean>;
  close(): Promise<void>;
}

/** Decides when a proxy misbehaves, and counts that. */
export class Faults<Kind extends string> {
  readonly #kinds: readonly Kind[];
  readonly #route: Route;
  #turn = 0;

  constructor(kinds: readonly Kind[], route: Route) {
    this.#kinds = kinds;
    this.#route = route;
    for (const kind of kinds) route.fired.expect(kind);
  }

  /** Now and then one of the kinds: in turn, so that a short run sees all. */
  draw(probability: number): Kind | undefined {
    const { switches, random, fired } = this.#route;
    if (!switches.isOn || !random.chance(probability)) return undefined;
    const kind = this.#kinds[this.#turn++ % this.#kinds.length];
    fired.add(kind);
    return kind;
  }

  /** Often past the time-out, so that replies come to callers who have left. */
  delayMs(): number {
    return this.#route.random.below(1.5 * this.#route.size.timeoutMs);
  }
}
