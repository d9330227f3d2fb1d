import { Grace } from "../internal/grace.ts";
import { SlotLease } from "./lease.ts";
import type { Lifecycle } from "./lifecycle.ts";
import type { Waiters } from "./waiting/demand.ts";
import type { Reporter } from "./reporting/reporter.ts";
import { holdsOf, type Slots } from "./slots.ts";
import type { Steps } from "./steps.ts";

/** Closes a pool: first its waiters go, then its connections. */
export class Shutdown {
  readonly grace: Grace;
  readonly #slots: Slots;
  readonly #queue: Waiters;
  readonly #lifecycle: Lifecycle;
  readonly #reporter: Reporter;
  /** Set once the last waiter has gone. No other can come. */
  #isDrained = false;

  constructor(
    slots: Slots,
    queue: Waiters,
    steps: Steps,
    lifecycle: Lifecycle,
    reporter: Reporter,
  ) {
    this.#slots = slots;
    this.#queue = queue;
    this.#lifecycle = lifecycle;
    this.#reporter = reporter;
    this.grace = new Grace(() => steps.run(() => this.#endGrace()));
  }

  /** Goes as far as it can. It is part of every dispatch. */
  advance(): void {
    if (this.#queue.size > 0) return;
    if (!this.#isDrained) {
      this.#isDrained = true;
      this.#queue.deadlines?.rest();
      this.#lifecycle.closeUnleased("poolClosed");
      for (const slot of this.#slots.calledOff) this.#lifecycle.hurry(slot);
    }
    if (this.#slots.total > 0) return;
    this.#reporter.stop();
    this.grace.finish();
  }

  #endGrace(): void {
    this.#queue.failUpTo(
      Infinity,
      () => this.#reporter.closedError("acquire from"),
    );
    for (const slot of this.#slots.leased.toArray()) {
      slot.retire("poolClosed");
      for (const { lease } of holdsOf(slot)) {
        if (!lease) continue;
        const error = this.#reporter.closedError("keep a lease of");
        SlotLease.revoke(lease, "poolClosed", "when the pool closed", error);
      }
    }
  }
}
