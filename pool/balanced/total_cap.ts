import { now } from "../../internal/clock.ts";
import { SharedCap } from "../keyed/shared_cap.ts";

/** Under a full `maxTotalConnections`, a connection that is of use moves this often at most. */
export const MOVE_MS = 1_000;

/**
 * `maxTotalConnections`. Unlike the keys of a map, any endpoint can serve any
 * caller, so one that is busy seldom has reason to give a connection up.
 */
export class TotalCap extends SharedCap {
  #yieldedAt = -Infinity;

  override yields(...args: Parameters<SharedCap["yields"]>): boolean {
    const time = now();
    if (time < this.#yieldedAt + MOVE_MS || !super.yields(...args)) {
      return false;
    }
    this.#yieldedAt = time;
    return true;
  }
}
