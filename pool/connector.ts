import type { Settings } from "./options.ts";
import type { Share } from "./keyed/shared_cap.ts";
import type { Slots } from "./slots.ts";
import type { Waiters } from "./queue.ts";

/** Weighs what waiters need against the room under the caps. It changes nothing. */
export class Demand {
  readonly #settings: Settings;
  readonly #slots: Slots;
  readonly #waiters: Waiters;
  readonly #share: Share | undefined;

  constructor(
    settings: Settings,
    slots: Slots,
    waiters: Waiters,
    share: Share | undefined,
  ) {
    this.#settings = settings;
    this.#slots = slots;
    this.#waiters = waiters;
    this.#share = share;
  }

  /** Connects that waiters need, and that this pool's own cap has room for. */
  get connects(): number {
    return Math.min(
      this.#waiters.queued.size - this.#slots.expected,
      this.#settings.maxConnections - this.#slots.total,
    );
  }

  /** Waiters for whom nothing is being opened, checked or made way for. */
  get unprovided(): number {
    return this.#waiters.queued.size - this.#slots.expected - this.#incoming;
  }

  /** Waiters who can be served only after someone else's release. */
  get needRelease(): number {
    const { total, leased, opening, checking } = this.#slots;
    const reach = this.#share?.cap.isFull ? total + this.#incoming : Infinity;
    const prospects = Math.min(reach, this.#settings.maxConnections) -
      leased.size;
    return this.#waiters.size - Math.max(prospects, opening + checking.size);
  }

  /** For an error: what holds callers up that the pool's own counts do not show. */
  get capNote(): string {
    const cap = this.#share?.cap;
    return cap?.isFull ? `all ${cap.max} of maxTotalConnections in use` : "";
  }

  hasRoom(overflow: number): boolean {
    return this.#slots.total < this.#settings.maxConnections + overflow &&
      (this.#share?.cap.hasRoom ?? true);
  }

  /** Slots that others are closing for this pool, if its own cap has room. */
  get #incoming(): number {
    const room = this.#settings.maxConnections - this.#slots.total;
    return Math.min(this.#share?.incoming ?? 0, Math.max(room, 0));
  }
}
