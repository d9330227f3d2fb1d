import { clock } from "../internal/clock.ts";
import type { CloseReason } from "./reporting/events.ts";
import type { SlotLease } from "./lease.ts";
import { type Link, List } from "../internal/list.ts";
import { Loads, type Seat } from "./shared/loads.ts";
import { Timer } from "../internal/timer.ts";
import type { Owner } from "../internal/workerd/mod.ts";
import type { LeaseHooks, Transport } from "./transport.ts";

/** A pool in which no lease has begun or ended for this long stands still. */
export const STANDSTILL_MS = 1_000;

/** The room for one connection, from before it opens until it has closed. */
export class Slot implements Link<Slot> {
  previous: Slot | undefined = undefined;
  next: Slot | undefined = undefined;
  /** The list that it is in, which is its state; none once it is free. */
  state: List<Slot> | undefined = undefined;
  /** Whether it is in `expectedConnects` or `expectedChecks`. */
  isExpected = false;
  /** Whether its connect or hook has taken too long. It stays set while closing. */
  isHung = false;
  /** Numbers the connects, as they start. */
  id = 0;
  /** Rings when the present state may have lasted too long. */
  readonly timer: Timer;
  /** When it began to open, was leased, or was released. */
  since: number;
  /** When its latest connect, or run of hooks, began. */
  startedAt = 0;
  /** From when `idleTimeoutMs` counts: its last use, or when `minIdle` spared it. */
  idleFrom = 0;
  /** How much of the clock's `skippedMs` its ages count already. */
  skippedMs = clock.skippedMs;
  /** When the connect, hook or close under way times out. */
  due = Infinity;
  /** When it reaches `maxLifetimeMs`. */
  expiresAt = Infinity;
  /** When it began to open, or was last used or checked. */
  checkedAt: number;
  uses = 0;
  /** Whether `connection` is set, which may be to any value. */
  isOpen = false;
  connection: unknown = undefined;
  /** The transport that opened it. Set as its connect starts. */
  transport!: Transport<unknown>;
  leaseHooks: LeaseHooks | undefined = undefined;
  /** Whether its last holder left something for `leaseHooks.restore` to undo. */
  needsRestore = false;
  /** The connect or hook under way. */
  task: Task | undefined = undefined;
  /** The latest work that was handed to a supervisor. */
  work: unknown = undefined;
  /** The request that runs it. */
  owner: Owner | undefined = undefined;
  /** Set once it must not be used again. */
  retired: { reason: CloseReason; cause: unknown } | undefined = undefined;
  /** The most holders that it may have now. */
  capacity = 1;
  /** In a pool that shares, these two stand in for `lease` and `origin`. */
  holders: List<Holder> | undefined = undefined;
  seat: Seat<Slot> | undefined = undefined;
  lease: SlotLease | undefined = undefined;
  /** Where its lease was acquired, until that has been reported as a leak. */
  origin: Error | undefined = undefined;

  constructor(time: number, ring: (slot: Slot, time: number) => void) {
    this.since = this.checkedAt = time;
    this.timer = new Timer((time) => ring(this, time));
  }

  /** Marks it as not to be used again. The first reason stands. */
  retire(reason: CloseReason, cause?: unknown): void {
    this.retired ??= { reason, cause };
  }
}

/** One lease on a shared connection. */
export class Holder implements Link<Holder> {
  previous: Holder | undefined = undefined;
  next: Holder | undefined = undefined;
  readonly slot: Slot;
  readonly since: number;
  lease: SlotLease | undefined = undefined;
  origin: Error | undefined;

  constructor(slot: Slot, origin: Error | undefined, time: number) {
    this.slot = slot;
    this.origin = origin;
    this.since = time;
  }

  get connection(): unknown {
    return this.slot.connection;
  }

  get transport(): Transport<unknown> {
    return this.slot.transport;
  }

  retire(reason: CloseReason, cause?: unknown): void {
    this.slot.retire(reason, cause);
  }
}

/** Where a lease is recorded. */
export type Hold = Slot | Holder;

/** A copy of the records of a leased slot's leases, oldest first. */
export function holdsOf(slot: Slot): Hold[] {
  return slot.holders?.toArray() ?? [slot];
}

export interface Task {
  readonly name: "connect" | "reset" | "healthCheck";
  /** Made when the work starts, which in a Worker may be later and elsewhere. */
  controller?: AbortController;
}

/**
 * A pool's slots, by state. Each slot is in exactly one list, in order of
 * arrival, and every count is derived from the lists, so none can drift.
 */
export class Slots {
  /** In `connect` or `setup`. */
  readonly opening = new List<Slot>();
  readonly idle = new List<Slot>();
  /** In `reset` or `healthCheck`. */
  readonly checking = new List<Slot>();
  readonly leased = new List<Slot>();
  /** In `close`, or in a connect that was called off. */
  readonly closing = new List<Slot>();
  /** The connects and checks that queued callers count on, and so start no other. */
  readonly expectedConnects = new Set<Slot>();
  readonly expectedChecks = new Set<Slot>();
  /** Closing slots whose connect has not ended yet. */
  readonly calledOff = new Set<Slot>();
  /** Shared connections that are retired, and still have holders. */
  readonly draining = new Set<Slot>();
  /** Those of them that have drained for so long that others may replace them. */
  readonly lingering = new Set<Slot>();
  /** Shared connections that have holders, and room for another. */
  readonly roomy = new Loads<Slot>();
  /** How many callers a new connection is likely to take. */
  capacity = 1;
  /** When a lease last ended, or began on a connection that others held. */
  releasedAt = 0;

  /** When a lease last began or ended. */
  get movedAt(): number {
    return Math.max(this.releasedAt, this.leased.last?.since ?? 0);
  }

  /** Slots whose connection is open, and not closing. */
  get open(): number {
    return this.idle.size + this.checking.size + this.leased.size;
  }

  /** Open connections that are not on their way out. */
  get staying(): number {
    return this.open - this.draining.size;
  }

  /** The connections that it takes to serve so many callers. */
  neededFor(callers: number): number {
    return Math.ceil(callers / this.capacity);
  }

  get total(): number {
    return this.opening.size + this.open + this.closing.size;
  }

  get expected(): number {
    return this.expectedConnects.size + this.expectedChecks.size;
  }

  /** The oldest or the newest idle connection whose peer allows a holder. */
  firstIdle(isOldest: boolean): Slot | undefined {
    let slot = isOldest ? this.idle.first : this.idle.last;
    while (slot?.capacity === 0) slot = isOldest ? slot.next : slot.previous;
    return slot;
  }

  /** Puts `slot` in a state, or with `undefined` takes it out of the pool. */
  move(slot: Slot, state: List<Slot> | undefined, first = false): void {
    if (slot.state !== this.idle && slot.state !== this.leased) {
      this.#endWork(slot, state === this.closing);
    }
    slot.state?.remove(slot);
    slot.state = state;
    if (first) state?.unshift(slot);
    else state?.push(slot);
  }

  setExpected(slot: Slot, isExpected: boolean): void {
    const set = slot.state === this.opening
      ? this.expectedConnects
      : this.expectedChecks;
    slot.isExpected = isExpected;
    if (isExpected) set.add(slot);
    else set.delete(slot);
  }

  #endWork(slot: Slot, isClosing: boolean): void {
    if (slot.isExpected) this.setExpected(slot, false);
    slot.isHung &&= isClosing;
    if (slot.isOpen) return;
    if (isClosing) this.calledOff.add(slot);
    else this.calledOff.delete(slot);
  }

  /** A copy of the slots in some states, or in all. */
  list(
    states = [
      this.idle,
      this.checking,
      this.opening,
      this.leased,
      this.closing,
    ],
  ): Slot[] {
    return states.flatMap((state) => state.toArray());
  }
}
