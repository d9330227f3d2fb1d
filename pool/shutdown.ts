import { Grace } from "../internal/grace.ts";
import { SlotLease } from "./lease.ts";
import type { Parts } from "./parts.ts";

/** Closes a pool: first its waiters go, then its connections. */
export class Shutdown {
  readonly grace: Grace = new Grace(() => this.#endGrace());
  readonly #parts: Parts;
  /** Set once the last waiter has gone. No other can come. */
  #isDrained = false;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Goes as far as it can. It is part of every dispatch. */
  advance(): void {
    const { waiters, slots, lifecycle, reporter } = this.#parts;
    if (waiters.size > 0) return;
    if (!this.#isDrained) {
      this.#isDrained = true;
      waiters.rest();
      lifecycle.closeUnleased("poolClosed");
      lifecycle.hurry();
    }
    if (slots.total > 0) return;
    reporter.stop();
    this.grace.finish();
  }

  #endGrace(): void {
    const { steps, waiters, queue, slots, reporter } = this.#parts;
    steps.run(() => {
      for (let waiter; (waiter = waiters.first);) {
        queue.reject(waiter, reporter.closedError("acquire from"));
      }
      for (const slot of slots.leased.toArray()) {
        slot.retire("poolClosed");
        if (!slot.lease) continue;
        const error = reporter.closedError("keep a lease of");
        SlotLease.revoke(
          slot.lease,
          "poolClosed",
          "when the pool closed",
          error,
        );
      }
    });
  }
}
