import { now } from "../../internal/clock.ts";
import { List } from "../../internal/list.ts";
import { Timer } from "../../internal/timer.ts";
import type { Cap } from "../membership.ts";
import { Holder, type Slot, type Slots, STANDSTILL_MS } from "../slots.ts";
import type { Steps } from "../steps.ts";
import { Seat } from "./loads.ts";

/**
 * The holders of connections that many callers share. To the rest of the pool such
 * a connection is simply leased, from its first holder until its last has left.
 */
export class Sharing {
  leases = 0;
  readonly timer: Timer;
  readonly #slots: Slots;
  /** When each young drain will count as lingering, soonest first. */
  readonly #lingersAt = new Map<Slot, number>();

  constructor(slots: Slots, steps: Steps, cap: Cap | undefined) {
    this.#slots = slots;
    this.timer = new Timer((time) =>
      steps.run(() => this.#markLingering(time, cap))
    );
  }

  /** The least loaded connection that has room. It may have grown too old. */
  get next(): Slot | undefined {
    return this.#slots.roomy.least;
  }

  hasRoom(slot: Slot): boolean {
    return slot.seat?.list !== undefined && !slot.retired;
  }

  join(slot: Slot, origin: Error | undefined, time: number): Holder {
    const holder = new Holder(slot, origin, time);
    (slot.holders ??= new List()).push(holder);
    this.leases++;
    this.#slots.releasedAt = time;
    this.refile(slot);
    return holder;
  }

  leave(holder: Holder): void {
    const { slot } = holder;
    slot.holders!.remove(holder);
    this.leases--;
    this.refile(slot);
  }

  /** Takes note of a change in a slot's holders, capacity or retirement. */
  refile(slot: Slot): void {
    const { roomy, draining, lingering } = this.#slots;
    const load = slot.holders?.size ?? 0;
    const seat = slot.seat ??= new Seat(slot);
    if (load > 0 && load < slot.capacity && !slot.retired) {
      return roomy.put(seat, load);
    }
    roomy.remove(seat);
    if (!slot.retired || draining.has(slot) === load > 0) return;
    if (load > 0) {
      const due = now() + STANDSTILL_MS;
      draining.add(slot);
      this.#lingersAt.set(slot, due);
      return this.timer.ringBy(due);
    }
    draining.delete(slot);
    lingering.delete(slot);
    this.#lingersAt.delete(slot);
    if (this.#lingersAt.size === 0) this.timer.cancel();
  }

  /** A holder may stay for hours, so nobody counts on a long drain to end. */
  #markLingering(time: number, cap: Cap | undefined): void {
    for (const [slot, due] of this.#lingersAt) {
      if (time < due) return this.timer.ringBy(due);
      this.#lingersAt.delete(slot);
      this.#slots.lingering.add(slot);
      cap?.disinherit(slot);
    }
  }
}
