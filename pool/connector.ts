import { now } from "../internal/timer.ts";
import type { Housekeeper } from "./housekeeper.ts";
import type { Lifecycle } from "./lifecycle.ts";
import type { Cap, Share } from "./membership.ts";
import type { Settings } from "./options.ts";
import type { Queue, Waiter } from "./queue.ts";
import { Slot, type Slots } from "./slots.ts";
import type { Steps } from "./steps.ts";

/** Decides when to connect: it weighs what waiters need against the caps. */
export class Connector {
  /** Set under a `PoolMap`'s cap over all keys. */
  readonly share: Share | undefined;
  readonly #settings: Settings;
  readonly #slots: Slots;
  readonly #queue: Queue;
  readonly #lifecycle: Lifecycle;
  readonly #housekeeper: Housekeeper;
  readonly #ring: (slot: Slot, time: number) => void;
  #nextId = 1;

  constructor(
    settings: Settings,
    slots: Slots,
    queue: Queue,
    steps: Steps,
    lifecycle: Lifecycle,
    housekeeper: Housekeeper,
    cap: Cap | undefined,
  ) {
    this.#settings = settings;
    this.#slots = slots;
    this.#queue = queue;
    this.#lifecycle = lifecycle;
    this.#housekeeper = housekeeper;
    this.#ring = (slot, time) => steps.run(() => housekeeper.ring(slot, time));
    this.share = cap?.join({
      wants: () => this.#wanted,
      holds: () => slots.total - slots.closing.size,
      connect: () => steps.run(() => this.open(queue.queued.first)),
      oldestIdle: () => slots.idle.first,
      unwanted: () => this.#unwanted,
      displace: (slot) =>
        steps.run(() => lifecycle.close(slot as Slot, "displaced")),
    });
  }

  /** Under a shared cap, the cap decides whose turn it is to connect. */
  openForWaiters(): void {
    while (!this.share && this.#wanted > 0) this.open(this.#queue.queued.first);
  }

  /** Takes a slot and starts its connect, for `waiter` or for whoever comes. */
  open(waiter: Waiter | undefined): void {
    const slot = new Slot(this.#nextId++, now(), this.#ring);
    this.share?.cap.take();
    this.#slots.move(slot, this.#slots.opening);
    if (waiter) this.#queue.assign(waiter, slot);
    else this.#housekeeper.expect(slot, slot.since);
    this.#lifecycle.open(slot);
  }

  /** A connect that its caller leaves goes on: someone else will want it. */
  leave(slot: Slot): void {
    this.#housekeeper.expect(slot, now());
  }

  /** Closes what is over the cap and not leased, the least needed first. */
  shrink(): void {
    const slots = this.#slots;
    while (slots.open + slots.opening.size > this.#settings.maxConnections) {
      const unowned = slots.opening.toArray().filter((each) =>
        !this.#queue.ownerOf(each)
      );
      const slot = unowned.find((each) => !each.isExpected) ?? unowned.at(-1) ??
        this.#queue.requeueLast() ?? slots.idle.first;
      if (!slot) return;
      this.#lifecycle.close(slot, "excess");
    }
  }

  /** Connects that waiters need, and that this pool's own cap has room for. */
  get #wanted(): number {
    return Math.min(
      this.#queue.queued.size - this.#slots.expected,
      this.#settings.maxConnections - this.#slots.total,
    );
  }

  /** Waiters for whom nothing is being opened, checked or made way for. */
  get unprovided(): number {
    return this.#queue.queued.size - this.#slots.expected - this.#incoming;
  }

  /** Waiters who can be served only after someone else's release. */
  get needRelease(): number {
    const { total, leased, opening, expectedChecks } = this.#slots;
    const reach = this.share?.cap.isFull ? total + this.#incoming : Infinity;
    const prospects = Math.min(reach, this.#settings.maxConnections) -
      leased.size;
    return this.#queue.size -
      Math.max(prospects, opening.size + expectedChecks.size);
  }

  /** For an error: what holds callers up that the pool's own counts do not show. */
  get capNote(): string {
    const cap = this.share?.cap;
    return cap?.isFull ? `all ${cap.max} of maxTotalConnections in use` : "";
  }

  hasRoom(overflow: number): boolean {
    return this.#slots.total < this.#settings.maxConnections + overflow &&
      (this.share?.cap.hasRoom ?? true);
  }

  /** A slow connect that nobody waits for. */
  get #unwanted(): Slot | undefined {
    const { first } = this.#slots.opening;
    return this.#queue.size > 0 || first?.isExpected ? undefined : first;
  }

  /** Slots that others are closing for this pool, if its own cap has room. */
  get #incoming(): number {
    const room = this.#settings.maxConnections - this.#slots.total;
    return Math.min(this.share?.incoming ?? 0, Math.max(room, 0));
  }
}
