import { now } from "../../internal/clock.ts";
import { List } from "../../internal/list.ts";
import { Timer } from "../../internal/timer.ts";
import { Holder, type Slot, type Slots, STANDSTILL_MS } from "../slots.ts";
import type { Steps } from "../steps.ts";
import { Loads, Seat } from "./loads.ts";

/**
 * The holders of connections that many callers share. To the rest of the pool such
 * a connection is simply leased, from its first holder until its last has left.
 */
export class Sharing {
  leases = 0;
  readonly timer: Timer;
  readonly #slots: Slots;
  /** The leased connections that have room for another holder. */
  readonly #roomy = new Loads<Slot>();
  /** When a connection last began to drain. */
  #drainedAt = 0;

  constructor(slots: Slots, steps: Steps) {
    this.#slots = slots;
    this.timer = new Timer(() => steps.run());
  }

  /** The least loaded connection that has room. It may have grown too old. */
  get next(): Slot | undefined {
    return this.#roomy.least;
  }

  join(slot: Slot, origin: Error | undefined, time: number): Holder {
    const holder = new Holder(slot, origin, time);
    (slot.holders ??= new List()).push(holder);
    this.leases++;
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
    const { draining } = this.#slots;
    const load = slot.holders?.size ?? 0;
    const seat = slot.seat ??= new Seat(slot);
    if (load > 0 && load < slot.capacity && !slot.retired) {
      return this.#roomy.put(seat, load);
    }
    this.#roomy.remove(seat);
    if (!slot.retired || draining.has(slot) === load > 0) return;
    if (load === 0) return void draining.delete(slot);
    draining.add(slot);
    this.#drainedAt = now();
  }

  /** Whether callers have waited since `busySince` for nothing but long drains. */
  isStarved(busySince: number, time: number): boolean {
    const { draining, total } = this.#slots;
    if (draining.size === 0 || draining.size < total) return false;
    const due = Math.max(busySince, this.#drainedAt) + STANDSTILL_MS;
    if (time < due) this.timer.ringBy(due);
    return time >= due;
  }
}
