import type { Housekeeper } from "./housekeeper.ts";
import type { Sharing } from "./shared/sharing.ts";
import type { Slot, Slots } from "./slots.ts";

/** Says which open connection is leased next, and retires the unfit on its way. */
export class Picker {
  readonly #isFifo: boolean;
  readonly #slots: Slots;
  readonly #housekeeper: Housekeeper;
  readonly #sharing: Sharing | undefined;

  constructor(
    isFifo: boolean,
    slots: Slots,
    housekeeper: Housekeeper,
    sharing: Sharing | undefined,
  ) {
    this.#isFifo = isFifo;
    this.#slots = slots;
    this.#housekeeper = housekeeper;
    this.#sharing = sharing;
  }

  /** Whether there is a connection to look at. It may turn out unfit. */
  get hasAny(): boolean {
    return this.#slots.idle.first !== undefined ||
      this.#sharing?.next !== undefined;
  }

  /** The least loaded connection that is fit for use, and has room. */
  next(onlyReady: boolean, time: number): Slot | undefined {
    const sharing = this.#sharing;
    if (!sharing) return this.#nextIdle(onlyReady, time);
    const idle = this.#nextIdle(true, time);
    if (idle) return idle;
    for (let slot; (slot = sharing.next);) {
      // `isReusable` may have had its last holder leave.
      if (this.#housekeeper.isFit(slot, time) && slot === sharing.next) {
        return slot;
      }
      sharing.refile(slot);
      if (slot.retired && !slot.holders!.first) {
        this.#housekeeper.vet(slot, time);
      }
    }
    return onlyReady ? undefined : this.#nextIdle(false, time);
  }

  /** A connection that others hold is not checked. */
  needsCheck(slot: Slot, time: number): boolean {
    return this.#housekeeper.needsCheck(slot, time) &&
      slot.state === this.#slots.idle;
  }

  /**
   * The next idle connection that is fit for use. With `onlyReady`, it must
   * need no check, so the newest may stand in for the one whose turn it is.
   */
  #nextIdle(onlyReady: boolean, time: number): Slot | undefined {
    for (let slot; (slot = this.#slots.firstIdle(this.#isFifo));) {
      if (onlyReady && this.#housekeeper.needsCheck(slot, time)) {
        slot = this.#slots.firstIdle(false)!;
        if (this.#housekeeper.needsCheck(slot, time)) return undefined;
      }
      if (this.#housekeeper.vet(slot, time) && slot.capacity > 0) return slot;
    }
  }
}
