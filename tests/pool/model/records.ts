// What the test has seen for itself, as the transport, hooks and callers.
import type { CloseReason, Lease, Pool, PoolEvent } from "../../../mod.ts";
import type { Clock } from "./clock.ts";
import type { Limits, Scenario } from "./scenario.ts";

export type Hook = "setup" | "reset" | "healthCheck";
export type Outcome = (PoolEvent & { type: "release" })["outcome"];

/** One pool: the only one, or that of one key until it leaves the map. */
export class Site {
  pool!: Pool<Connection>;
  readonly connections: Connection[] = [];
  readonly callers: Caller[] = [];
  readonly grants: Grant[] = [];
  max: number;
  /** The highest cap of this round. */
  peakMax: number;
  wasShrunk = false;
  wasUsed = false;
  /** The lowest capacity above 0 that a peer has set. */
  leastCapacity = Infinity;
  /** Calls of `warmup` that have not ended. */
  warmups = 0;
  closedAt = Infinity;
  graceEndsAt = Infinity;
  /** When it was first seen closed with nobody waiting. */
  drainedAt = Infinity;
  server: "well" | "refuses" | "silent" = "well";
  /** When each connect failed, and how many have done so alone and in a row. */
  readonly failures: number[] = [];
  streak = 0;
  // When each of these last happened.
  /** A connect failed, and left nothing open or opening. */
  deadAt = -Infinity;
  /** The longest that the hooks of one connection have run. */
  longestHooksMs = 0;
  /** When the latest of the attempts that failed began. */
  triedAt = -Infinity;
  /** The function `retryConnect` said yes, or did not. */
  retriedAt = -Infinity;
  notRetriedAt = -Infinity;
  evictedAt = -Infinity;
  warmedAt = -Infinity;
  /** The pool told of any event. */
  changedAt = -Infinity;
  /** An audit found nobody waiting. */
  emptyAt = -Infinity;

  /** Connections that other keys have kept while this one had nothing. */
  passedOver = 0;
  /** The latest audit at which it had not been starving already. */
  fedAt = -Infinity;
  readonly told = { timeouts: 0, connectErrors: 0 };

  constructor(readonly name: string, readonly limits: Limits) {
    this.max = this.peakMax = limits.maxConnections;
  }

  get shares(): boolean {
    return this.limits.maxLeasesPerConnection > 1;
  }

  /** The most callers that a new connection can take. */
  get seats(): number {
    const { maxLeasesPerConnection, maxUses } = this.limits;
    return Math.min(maxLeasesPerConnection, maxUses, Number.MAX_SAFE_INTEGER);
  }

  get isClosed(): boolean {
    return this.closedAt < Infinity;
  }

  get failedAt(): number {
    return this.failures.at(-1) ?? -Infinity;
  }

  /** The connections whose connect and setup ended well, and in time. */
  get worked(): Connection[] {
    return this.connections.filter((each) =>
      each.workedAt < Infinity && each.abortedAt === Infinity
    );
  }

  /** The callers who have waited at any point of this instant. */
  countRecent(now: number): number {
    return this.callers.filter((c) => !c.result || c.answeredAt === now).length;
  }

  get waiting(): Caller[] {
    return this.callers.filter((caller) => !caller.result);
  }
}

/** One call of `connect`, and what came of it. */
export class Connection {
  readonly name: string;
  phase: "connecting" | "open" | "closing" | "gone" = "connecting";
  /** Whether the transport has made it, whatever the pool has heard. */
  isMade = false;
  isDetached = false;
  /** Makes `isReusable` say no. */
  isSpoiled = false;
  /** Set if its connect may have lost its slot by running out of time. */
  slot: "no" | "maybe" | undefined;
  /** The reasons that it has been given never to be used again. */
  readonly dooms = new Set<CloseReason>();
  /** What its connect or hooks failed with. */
  failures: unknown[] = [];
  hook: { name: Hook; since: number; signal: AbortSignal } | undefined;
  /** The hook may have ended, and yet time out before the pool hears of it. */
  lastHook: Connection["hook"];
  /** When each hook last succeeded, since the last lease. */
  passedAt: { [H in Hook]?: number } = {};
  /** Its leases that are out, oldest first. */
  readonly grants: Grant[] = [];
  /** The lower of the pool's limit and the peer's. */
  capacity: number;
  /** Whether its capacity was 0 in the instant that it became ready. */
  wasBarred = false;
  /** When a holder last left while others stayed. */
  leftAt = -Infinity;
  /** When an audit first found that it may be draining, and that it must be. */
  mayDrainAt = Infinity;
  drainsAt = Infinity;
  uses = 0;
  /** When the hooks that it is in, or was last in, began to run. */
  hooksSince = Infinity;
  /** When its connect was called off. */
  abortedAt = Infinity;
  /** Whether nobody was left waiting while its connect was still young. */
  wasDeserted = false;
  /** When its connect and setup had ended well. Unlike `readyAt`, it needs no event. */
  workedAt = Infinity;
  readyAt = Infinity;
  unusedSince = Infinity;
  closedAt = Infinity;
  closeCalls = 0;
  closeEvents = 0;

  constructor(
    readonly site: Site,
    readonly startedAt: number,
    readonly signal: AbortSignal,
    readonly evict: (reason: unknown) => void,
    readonly setCapacity: (n: number) => void,
  ) {
    this.capacity = site.limits.maxLeasesPerConnection;
    this.name = `${site.name}/c${site.connections.push(this)}`;
  }

  get isHeld(): boolean {
    return this.grants.length > 0;
  }
}

/** A lease as the events tell of it. Its holder hears a little later. */
export interface Grant {
  readonly connection: Connection;
  readonly order: number;
  readonly round: number;
  readonly at: number;
  readonly waitMs: number;
  holder?: Caller;
  /** What its holder has asked for, and what the pool says happened. */
  asked?: Outcome;
  outcome?: Outcome;
  endedAt?: number;
  isLeakReported?: boolean;
}

/** One call of `acquire`, `use` or `tryAcquire`. */
export interface Caller {
  readonly name: string;
  readonly site: Site;
  readonly order: number;
  readonly round: number;
  readonly askedAt: number;
  readonly timeoutMs: number;
  readonly priority: number;
  readonly signal: Signal | undefined;
  /** Made from the user's code inside the pool, so it may start later. */
  readonly isNested: boolean;
  readonly isAfterClose: boolean;
  /** Whether the pool was closed by the time that the call returned. */
  metClose?: boolean;
  overdueAt?: number;
  /** "lease", "aborted", or the name of its error. */
  result?: string;
  answeredAt?: number;
  /** Set from the call of `prepare` until the caller hears how it went. */
  preparation?: {
    readonly connection: Connection;
    readonly since: number;
    readonly signal: AbortSignal;
    hasPassed: boolean;
  };
  lease?: Lease<Connection>;
  grant?: Grant;
}

/** A signal that counts its listeners. */
export class Signal {
  readonly controller = new AbortController();
  readonly listeners = new Set<unknown>();
  /** Aborted before any microtask of that tick had run. */
  wasAbortedFirst = false;

  constructor() {
    const { signal } = this.controller;
    const { addEventListener, removeEventListener } = EventTarget.prototype;
    type Arguments = Parameters<typeof addEventListener>;
    signal.addEventListener = (...args: Arguments) => {
      this.listeners.add(args[1]);
      addEventListener.apply(signal, args);
    };
    signal.removeEventListener = (...args: Arguments) => {
      this.listeners.delete(args[1]);
      removeEventListener.apply(signal, args);
    };
  }

  get isAborted(): boolean {
    return this.controller.signal.aborted;
  }
}

export class Records {
  readonly sites: Site[] = [];
  readonly signals: Signal[] = [];
  /** The pools that each unfinished `close` or `delete` waits for. */
  readonly closes = new Set<Site[]>();
  readonly log: string[] = [];
  /** The situations that this run has reached. */
  readonly seen = new Set<string>();
  /** The first broken promise. The pool would swallow a throw. */
  fault: string | undefined;
  /** A round ends in an audit, and no time passes within one. */
  round = 0;
  /** The actions, timers and freezes of this round. */
  causes = 0;
  /** From then on, the scripts no longer apply, and leases are short. */
  isHealed = false;
  /** When the process last woke from a freeze of a second or more. */
  thawedAt = -Infinity;

  constructor(readonly scenario: Scenario, readonly clock: Clock) {}

  get now(): number {
    return this.clock.now;
  }

  get maxTotal(): number {
    return this.scenario.map?.maxTotalConnections ?? Infinity;
  }

  /** Whether a caller has waited, in this instant, for a slot that `site` holds. */
  isWanted(site: Site): boolean {
    const rivals = this.maxTotal < Infinity ? this.sites : [site];
    return rivals.some((each) => each.countRecent(this.now) > 0);
  }

  /** Logs a fact, and returns its place in the order of all facts. */
  note(fact: string): number {
    return this.log.push(`${this.now} ms: ${fact}`);
  }

  expect(holds: unknown, subject: { name: string }, promise: string): void {
    if (holds || this.fault) return;
    this.fault = `${promise} (${subject.name})`;
    this.note(`! ${this.fault}`);
  }
}
