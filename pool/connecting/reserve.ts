import { Backoff } from "../../internal/backoff.ts";
import { Timer } from "../../internal/timer.ts";
import { runtime } from "../../internal/workerd/mod.ts";
import { ConnectError } from "../errors.ts";
import type { Settings } from "../options.ts";
import type { Slot, Slots } from "../slots.ts";
import type { Steps } from "../steps.ts";
import type { Connector } from "./connector.ts";
import type { Verdict } from "./outage.ts";

/** A server that drops a new, unused connection within this time is unwell. */
const INFANCY_MS = 1_000;
/** How often to look for room that the pools of other keys may have left. */
const ROOM_POLL_MS = 1_000;
/** A warm-up replaces what is invalidated or dies meanwhile, but not for ever. */
const CONNECTS_PER_TARGET = 3;

interface Warmup {
  readonly count: number;
  /** Until when `retryConnect` keeps it going. */
  readonly due: number;
  readonly resolve: (failure: ConnectError | undefined) => void;
  connects: number;
}

/** Opens connections ahead of need, for `minIdle` and `warmup`. */
export class Reserve {
  isWarming = false;
  readonly timer: Timer;
  readonly #settings: Settings;
  readonly #slots: Slots;
  readonly #connector: Connector;
  readonly #deaths = new Backoff(100, 30_000);
  readonly #warmups = new Set<Warmup>();
  /** It never rings, and keeps the process alive during a warm-up. */
  readonly #keeper = new Timer(() => {});
  #isStopped = false;

  constructor(
    settings: Settings,
    slots: Slots,
    steps: Steps,
    connector: Connector,
  ) {
    this.#settings = settings;
    this.#slots = slots;
    this.#connector = connector;
    this.timer = new Timer(() => steps.run());
  }

  /** Opens what `minIdle` lacks, once `waiting` callers have been served. */
  refill(waiting: number, time: number): void {
    const slots = this.#slots;
    const { minIdle, maxConnections } = this.#settings;
    // A shared connection that has room is as ready as an idle one.
    let lack = minIdle + Math.floor(waiting / slots.capacity) -
      (slots.open - slots.leased.size + slots.roomy.size + slots.opening.size);
    for (; lack > 0 && slots.total < maxConnections; lack--) {
      if (this.#isStopped) return;
      if (time < this.#deaths.until) {
        return this.timer.ringBy(this.#deaths.until);
      }
      if (!this.#connector.mayOpen()) {
        return this.timer.ringBy(time + ROOM_POLL_MS);
      }
      this.#connector.open();
    }
  }

  noteDeath(slot: Slot, time: number): void {
    const wasInfant = slot.uses === 0 && time - slot.since < INFANCY_MS;
    if (wasInfant) this.#deaths.fail(time);
  }

  /** Has the dispatches open connections until there are `count`, or a failure. */
  warmup(
    count: number,
    time: number,
    keepsAlive: boolean,
  ): Promise<ConnectError | undefined> {
    const due = time + this.#settings.acquireTimeoutMs;
    this.isWarming = true;
    if (keepsAlive) this.#keeper.keepAlive(true);
    return runtime.promise((resolve) =>
      this.#warmups.add({ count, due, resolve, connects: 0 })
    );
  }

  advanceWarmups(): void {
    for (const warmup of this.#warmups) this.#advance(warmup);
  }

  afterFailure({ error, isRetried }: Verdict, time: number): void {
    for (const warmup of this.#warmups) {
      if (isRetried && time < warmup.due) warmup.connects = 0;
      else this.#end(warmup, error);
    }
  }

  stop(): void {
    this.#isStopped = true;
    this.timer.cancel();
    for (const warmup of this.#warmups) this.#end(warmup);
  }

  #advance(warmup: Warmup): void {
    const slots = this.#slots;
    const connector = this.#connector;
    const { maxConnections, maxIdle } = this.#settings;
    const target = Math.min(
      warmup.count,
      maxConnections,
      slots.leased.size + maxIdle,
    );
    const isSpent = () =>
      this.#isStopped || warmup.connects >= target * CONNECTS_PER_TARGET;
    while (
      slots.open + slots.opening.size < target && !isSpent() &&
      connector.mayOpen()
    ) {
      warmup.connects++;
      connector.open();
    }
    if (slots.open >= target) return this.#end(warmup);
    if (slots.total > slots.open || connector.outage.isPaused) return;
    if (isSpent()) return this.#end(warmup);
    // The pools of other keys hold all the room.
    this.#end(
      warmup,
      new ConnectError(`Cannot warm up pool: ${connector.note}`),
    );
  }

  #end(warmup: Warmup, failure?: ConnectError): void {
    this.#warmups.delete(warmup);
    this.isWarming = this.#warmups.size > 0;
    if (!this.isWarming) this.#keeper.cancel();
    warmup.resolve(failure);
  }
}
