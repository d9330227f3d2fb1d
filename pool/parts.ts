import { Demand } from "./connector.ts";
import { ConnectError } from "./errors.ts";
import type { Lease } from "./lease.ts";
import { Lifecycle, type Outcomes } from "./lifecycle.ts";
import type { Membership } from "./membership.ts";
import type { Settings } from "./options.ts";
import { Queue } from "./admission.ts";
import { Reporter } from "./reporter.ts";
import { Reserve } from "./reserve.ts";
import { Share } from "./keyed/shared_cap.ts";
import { Shutdown } from "./shutdown.ts";
import { Slot, Slots } from "./slots.ts";
import { Steps } from "./steps.ts";
import { now } from "../internal/timer.ts";
import type { Transport } from "./transport.ts";
import { Upkeep } from "./housekeeper.ts";
import { type Waiter, Waiters } from "./queue.ts";

/** What the parts leave to `Pool` to decide. */
export interface Policy
  extends Pick<Outcomes, "opened" | "failedToOpen" | "passed" | "evicted"> {
  dispatch(time: number): void;
}

/** Where code that runs for a pool may vanish midway, what looks after it. */
export interface Host {
  /** Runs a connect, a hook or a close. */
  run(slot: Slot, work: () => Promise<void>): void;
  leaseEnded(lease: Lease<unknown>): void;
}

/** A pool's machinery, wired together. */
export class Parts {
  readonly settings: Settings;
  readonly slots: Slots = new Slots();
  readonly queue: Queue = new Queue(this);
  readonly steps: Steps;
  readonly waiters: Waiters;
  readonly reporter: Reporter;
  readonly lifecycle: Lifecycle;
  readonly upkeep: Upkeep;
  readonly reserve: Reserve;
  readonly demand: Demand;
  /** Set under a `PoolMap`'s cap over all keys. */
  readonly share: Share | undefined;
  /** Set in a Worker. */
  host: Host | undefined = undefined;
  /** Set once `close` has been called. */
  shutdown: Shutdown | undefined = undefined;
  /** When a caller last asked or released. */
  usedAt = -Infinity;
  readonly #membership: Membership | undefined;
  #nextId = 1;

  constructor(
    transport: Transport<unknown>,
    settings: Settings,
    membership: Membership | undefined,
    policy: Policy,
  ) {
    const { slots, queue } = this;
    this.settings = settings;
    this.#membership = membership;
    const steps = this.steps = new Steps(
      policy.dispatch,
      membership && (() => this.#tellMap(membership)),
    );
    const waiters = this.waiters = new Waiters(
      (waiter, time) => steps.run(() => queue.timeOut(waiter, time)),
      (waiter) => queue.cancel(waiter, waiter.signal!.reason),
    );
    const reporter = this.reporter = new Reporter(
      settings,
      slots,
      waiters,
      membership?.key,
    );
    const lifecycle = this.lifecycle = new Lifecycle(
      transport,
      settings,
      slots,
      reporter,
      {
        ...policy,
        run: (slot, work) => this.host ? this.host.run(slot, work) : work(),
        step: (change) => steps.run(change),
        freed: (slot) => this.share?.cap.free(slot),
        strayed: () => membership?.onStray(),
      },
    );
    this.upkeep = new Upkeep(settings, slots, lifecycle, reporter);
    this.reserve = new Reserve(settings, slots, {
      hasRoom: () => this.demand.hasRoom(0),
      openSpare: () => steps.run(() => this.open(undefined)),
      dispatch: () => steps.run(),
    });
    this.share = membership?.cap && new Share(membership.cap, {
      wants: () => this.demand.connects,
      holds: () => slots.total - slots.closing.size,
      connect: () => steps.run(() => this.open(waiters.queued.first)),
      oldestIdle: () => slots.idle.first,
      unwanted: () => waiters.size === 0 ? slots.slow.first : undefined,
      displace: (slot) =>
        steps.run(() => lifecycle.close(slot as Slot, "displaced")),
    });
    this.demand = new Demand(settings, slots, waiters, this.share);
  }

  /** Takes a slot and starts its connect, for `waiter` or for whoever comes. */
  open(waiter: Waiter | undefined): void {
    const slot = new Slot(this.#nextId++, now(), this.#ring);
    this.share?.cap.take();
    if (waiter) {
      this.slots.move(slot, this.slots.connecting);
      this.waiters.assign(waiter, slot);
    } else this.upkeep.makeSpare(slot, slot.since);
    this.lifecycle.open(slot);
  }

  async warmup(count = Math.max(this.settings.minIdle, 1)): Promise<void> {
    if (!this.shutdown) this.steps.run(() => this.usedAt = now());
    const hadRoom = await this.reserve.warmup(count);
    if (this.shutdown) throw this.reporter.closedError("warm up");
    if (!hadRoom) {
      throw new ConnectError(`Cannot warm up pool: ${this.demand.capNote}`);
    }
  }

  close(graceMs: number): Promise<void> {
    if (!this.shutdown) {
      this.shutdown = new Shutdown(this);
      this.reserve.stop();
      this.#membership?.onClose(this.shutdown.grace.done());
    }
    const { grace } = this.shutdown;
    this.steps.run(() => grace.limit(graceMs));
    return grace.done();
  }

  readonly #ring = (slot: Slot, time: number): void =>
    this.steps.run(() => this.upkeep.ring(slot, time));

  #tellMap(membership: Membership): void {
    this.share?.cap.update(this.share);
    if (this.slots.total === 0 && this.waiters.size === 0) {
      membership.onEmpty(this.usedAt);
    }
  }
}
