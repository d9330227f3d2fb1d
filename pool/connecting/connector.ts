import { now } from "../../internal/clock.ts";
import type { Housekeeper } from "../housekeeper.ts";
import type { Lifecycle } from "../lifecycle.ts";
import type { Cap, Share } from "../membership.ts";
import type { Settings } from "../options.ts";
import { Slot, type Slots } from "../slots.ts";
import type { Steps } from "../steps.ts";
import type { Demand } from "../waiting/demand.ts";
import type { HungWork } from "./hung_work.ts";
import { Outage } from "./outage.ts";

/**
 * Decides when to connect: it weighs what waiters need against the caps and the
 * server's health. A connect belongs to no waiter, and serves whoever is next.
 */
export class Connector {
  /** Set under a `PoolMap`'s cap over all keys. */
  readonly share: Share | undefined;
  readonly outage: Outage;
  readonly hungWork: HungWork;
  readonly #settings: Settings;
  readonly #slots: Slots;
  readonly #queue: Demand;
  readonly #lifecycle: Lifecycle;
  readonly #ring: (slot: Slot, time: number) => void;

  constructor(
    settings: Settings,
    slots: Slots,
    queue: Demand,
    steps: Steps,
    lifecycle: Lifecycle,
    housekeeper: Housekeeper,
    hungWork: HungWork,
    cap: Cap | undefined,
  ) {
    this.#settings = settings;
    this.#slots = slots;
    this.#queue = queue;
    this.#lifecycle = lifecycle;
    this.hungWork = hungWork;
    this.outage = new Outage(settings, slots, queue, steps);
    this.#ring = (slot, time) => steps.run(() => housekeeper.ring(slot, time));
    this.share = cap?.join({
      wants: () => this.#wanted(),
      holds: () => slots.total - slots.closing.size,
      connect: () => steps.run(() => this.open()),
      oldestIdle: () => slots.idle.first,
      unwanted: () => this.#unwanted(),
      displace: (slot) =>
        steps.run(() => hungWork.giveUp(slot as Slot, "displaced")),
    });
  }

  /** The usual case under load, in which only a release can help a waiter. */
  get isAllLeased(): boolean {
    const { maxConnections, maxLeasesPerConnection } = this.#settings;
    return this.#slots.leased.size >= maxConnections &&
      maxLeasesPerConnection === 1;
  }

  /** Under a shared cap, the cap decides whose turn it is to connect. */
  openForWaiters(time: number): void {
    if (this.isAllLeased) return;
    const { idle } = this.#slots;
    // These have no capacity, and no other key can displace a pool that wants more.
    while (idle.first && this.share?.cap.isFull && this.#wanted() > 0) {
      this.#lifecycle.close(idle.first, "displaced");
    }
    for (;;) {
      while (!this.share && this.#wanted() > 0) this.open();
      if (this.lack <= 0 || !this.#isFull()) return;
      const slot = this.hungWork.nextToGiveUp(time, !!this.share?.cap.isFull);
      if (!slot) return;
      // Another key, whose server may answer, has the better use for the slot.
      this.share?.cap.endTurn(this.share);
      this.hungWork.giveUp(slot);
    }
  }

  /** Whether a connect that no waiter is owed may start, `overflow` past the cap. */
  mayOpen(overflow = 0): boolean {
    return this.#room() + overflow > 0 && this.#pace() > 0 &&
      (this.share?.cap.hasRoom ?? true);
  }

  /** Whether one may start beyond the cap, as far as `maxOverflow` allows. */
  get mayOverflow(): boolean {
    return this.mayOpen(this.#maxOverflow() - this.#replaceable());
  }

  /** How many callers the shared connections will take that open beyond the cap. */
  get extraSeats(): number {
    const { capacity, expectedConnects } = this.#slots;
    if (capacity === 1) return 0;
    return Math.min(expectedConnects.size, -this.#room()) * capacity;
  }

  noteImpatience(): void {
    this.hungWork.noteImpatience();
  }

  /** Takes a slot and starts its connect. */
  open(): void {
    const slot = new Slot(now(), this.#ring);
    this.share?.cap.take();
    this.#slots.move(slot, this.#slots.opening);
    this.hungWork.watch(slot, true, slot.since);
    this.#lifecycle.open(slot);
  }

  /** Closes what is over the cap and not leased, the least needed first. */
  shrink(): void {
    const { opening, idle } = this.#slots;
    while (this.#slots.staying + opening.size > this.#settings.maxConnections) {
      const slot = opening.first?.isExpected ? opening.last : opening.first;
      if (!slot && !idle.first) return;
      this.#lifecycle.close(slot ?? idle.first!, "excess");
    }
  }

  /** Connections that waiters need, beyond those being opened or checked for them. */
  get lack(): number {
    return this.#slots.neededFor(this.#queue.size) - this.#slots.expected;
  }

  /** Waiters for whom a connection is being opened or checked, or a slot cleared. */
  get underWay(): number {
    return (this.#slots.expected + this.#incoming()) * this.#slots.capacity;
  }

  /** Waiters for whom nothing is under way, and no slot is free. */
  get unprovided(): number {
    const free = this.share?.cap.isFull ? 0 : this.#room() - this.#incoming();
    // Only a pause, or `maxConnecting`, leaves a slot free while someone waits.
    return this.#queue.size - this.underWay -
      Math.max(free, 0) * this.#slots.capacity;
  }

  /** Waiters who can be served only after someone else's release. */
  get needRelease(): number {
    const { total, leased, idle, opening, expectedChecks } = this.#slots;
    const reach = this.share?.cap.isFull ? total + this.#incoming() : Infinity;
    // What is idle while callers wait has no capacity, or is not needed.
    const prospects = Math.min(reach, this.#room() + total) - leased.size -
      idle.size;
    return this.#queue.size -
      Math.max(prospects, opening.size + expectedChecks.size) *
        this.#slots.capacity;
  }

  /** For an error: what holds callers up that the pool's own counts do not show. */
  get note(): string {
    const cap = this.share?.cap;
    if (cap?.isFull) return `all ${cap.max} of maxTotalConnections in use`;
    if (this.#slots.idle.first && !this.#slots.firstIdle(true)) {
      return `${this.#slots.idle.size} idle with a capacity of 0`;
    }
    const isPaced = this.#room() > 0 && this.#connectRoom() <= 0;
    return isPaced ? `maxConnecting is ${this.#settings.maxConnecting}` : "";
  }

  /** Connects that waiters need, and that this pool may start now. */
  #wanted(): number {
    return Math.min(this.lack, this.#room(), this.#pace());
  }

  /** How many connects may start now. A server in trouble gets one at a time. */
  #pace(): number {
    const { first, last } = this.#slots.opening;
    if (!this.outage.isOn && !first?.isHung) return this.#connectRoom();
    const mustWait = this.outage.isPaused || (last && !last.isHung);
    return mustWait ? 0 : Math.min(this.#connectRoom(), 1);
  }

  #room(): number {
    return this.#settings.maxConnections + this.#replaceable() -
      this.#slots.total;
  }

  /** Connections that are slow to drain, and must not keep new callers out. */
  #replaceable(): number {
    return Math.min(this.#slots.lingering.size, this.#maxOverflow());
  }

  #maxOverflow(): number {
    return this.#settings.maxOverflow ?? this.#settings.maxConnections;
  }

  #connectRoom(): number {
    const { opening, calledOff } = this.#slots;
    return this.#settings.maxConnecting - opening.size - calledOff.size;
  }

  #isFull(): boolean {
    return this.#room() <= 0 || this.#connectRoom() <= 0 ||
      this.share?.cap.isFull === true;
  }

  /** Work that may make way for another key: it hangs, or is slow and unawaited. */
  #unwanted(): Slot | undefined {
    const { first, last } = this.#slots.opening;
    const isUnawaited = this.#queue.size === 0 && first && !first.isExpected;
    if (isUnawaited && (this.#queue.hasBetterThan?.(first) ?? true)) {
      return first;
    }
    // A key whose server is silent keeps its oldest connect and its latest.
    if (first?.next?.isHung && first.next !== last) return first.next;
    return this.hungWork.nextToGiveUp(now(), true);
  }

  /** Slots that others are closing for this pool, if its own cap has room. */
  #incoming(): number {
    return Math.min(this.share?.incoming ?? 0, Math.max(this.#room(), 0));
  }
}
