import { Backoff } from "../internal/backoff.ts";
import type { Connector } from "./connector.ts";
import type { Settings } from "./options.ts";
import type { Slot, Slots } from "./slots.ts";
import type { Steps } from "./steps.ts";
import { Timer } from "../internal/timer.ts";

/** A connection that dies unused within this time counts as a failed connect. */
const INFANCY_MS = 1_000;
/** How often to look for room that the pools of other keys may have left. */
const ROOM_POLL_MS = 1_000;
/** A warm-up may wait for room, open, and replace what was invalidated. */
const WARMUP_ROUNDS = 3;

/** Opens connections ahead of need, for `minIdle` and `warmup`. */
export class Reserve {
  readonly #settings: Settings;
  readonly #slots: Slots;
  readonly #steps: Steps;
  readonly #connector: Connector;
  readonly #backoff = new Backoff();
  readonly timer: Timer;
  #isStopped = false;

  constructor(
    settings: Settings,
    slots: Slots,
    steps: Steps,
    connector: Connector,
  ) {
    this.#settings = settings;
    this.#slots = slots;
    this.#steps = steps;
    this.#connector = connector;
    this.timer = new Timer(() => steps.run());
  }

  /** Opens what `minIdle` lacks, once `waiting` callers have been served. */
  refill(waiting: number, time: number): void {
    const slots = this.#slots;
    const { minIdle, maxConnections } = this.#settings;
    let lack = minIdle + waiting -
      (slots.open - slots.leased.size + slots.opening.size);
    for (; lack > 0 && slots.total < maxConnections; lack--) {
      if (this.#isStopped) return;
      if (time < this.#backoff.until) {
        return this.timer.ringBy(this.#backoff.until);
      }
      if (!this.#connector.hasRoom(0)) {
        return this.timer.ringBy(time + ROOM_POLL_MS);
      }
      this.#steps.run(() => this.#connector.open(undefined));
    }
  }

  noteFailure(time: number): void {
    this.#backoff.fail(time);
  }

  noteDeath(slot: Slot, time: number): void {
    const wasInfant = slot.uses === 0 && time - slot.since < INFANCY_MS;
    if (wasInfant) this.noteFailure(time);
  }

  /**
   * Opens connections until there are `count`, and throws the first failure.
   * Returns false if other pools hold all the room.
   */
  async warmup(count: number): Promise<boolean> {
    const slots = this.#slots;
    const keeper = new Timer(() => {});
    keeper.keepAlive(true);
    try {
      for (let round = 0; round < WARMUP_ROUNDS; round++) {
        const { maxConnections, maxIdle } = this.#settings;
        const target = Math.min(
          count,
          maxConnections,
          slots.leased.size + maxIdle,
        );
        if (slots.open >= target || this.#isStopped) break;
        let lack = target - slots.open - slots.opening.size;
        while (lack-- > 0 && this.#connector.hasRoom(0) && !this.#isStopped) {
          this.#steps.run(() => this.#connector.open(undefined));
        }
        const busy = (slots.opening.first ? slots.opening : slots.closing)
          .toArray();
        if (busy.length === 0) return false;
        await Promise.all(busy.map(async (slot) => {
          const failure = await slot.outcome();
          if (failure) throw failure;
        }));
      }
      return true;
    } finally {
      keeper.cancel();
    }
  }

  stop(): void {
    this.#isStopped = true;
    this.timer.cancel();
  }
}
