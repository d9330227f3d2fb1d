import { now, type Timer } from "../internal/timer.ts";
import type { OnWait, Supervisor } from "../internal/workerd/mod.ts";
import { Admission } from "./admission.ts";
import { Connector } from "./connector.ts";
import { ConnectError } from "./errors.ts";
import { Housekeeper } from "./housekeeper.ts";
import { type Lease, type Lessor, type Outcome, SlotLease } from "./lease.ts";
import { Lifecycle } from "./lifecycle.ts";
import type { Membership } from "./membership.ts";
import type { Settings } from "./options.ts";
import { Queue, Waiter } from "./queue.ts";
import { Reporter } from "./reporting/reporter.ts";
import { Reserve } from "./reserve.ts";
import { Shutdown } from "./shutdown.ts";
import { type Slot, Slots } from "./slots.ts";
import { Steps } from "./steps.ts";
import { supervise } from "./supervise.ts";
import type { Transport } from "./transport.ts";

/** Decides who gets which connection. Its arguments have been checked. */
export class Dispatcher {
  readonly reporter: Reporter;
  /** Set where a caller may vanish without a word. */
  readonly supervisor: Supervisor<Lease<unknown>> | undefined;
  readonly #settings: Settings;
  readonly #membership: Membership | undefined;
  readonly #slots = new Slots();
  readonly #steps: Steps;
  readonly #queue: Queue;
  readonly #lifecycle: Lifecycle;
  readonly #housekeeper: Housekeeper;
  readonly #connector: Connector;
  readonly #reserve: Reserve;
  readonly #admission: Admission;
  #shutdown: Shutdown | undefined;
  /** When a caller last asked or released. */
  #usedAt = -Infinity;

  constructor(
    transport: Transport<unknown>,
    settings: Settings,
    membership: Membership | undefined,
  ) {
    const slots = this.#slots;
    this.#settings = settings;
    this.#membership = membership;
    const steps = this.#steps = new Steps(
      (time) => this.#dispatch(time),
      membership && (() => this.#tellMap(membership)),
    );
    const queue = this.#queue = new Queue(
      (waiter, time) => this.#admission.timeOut(waiter, time),
      (waiter) => this.#admission.cancel(waiter, waiter.signal!.reason),
    );
    const reporter = this.reporter = new Reporter(
      settings,
      slots,
      queue,
      membership?.key,
    );
    const lifecycle = this.#lifecycle = new Lifecycle(
      transport,
      settings,
      slots,
      steps,
      reporter,
      {
        run: (slot, work) => this.#run(slot, work),
        opened: (slot) => this.#opened(slot),
        failedToOpen: (slot, error) => this.#failedToOpen(slot, error),
        passed: (slot, wasChecked) => this.#passed(slot, wasChecked),
        evicted: (slot, cause) => this.#evicted(slot, cause),
        freed: (slot) => membership?.cap?.free(slot),
        strayed: () => membership?.onStray(),
      },
    );
    const housekeeper = this.#housekeeper = new Housekeeper(
      settings,
      slots,
      lifecycle,
      reporter,
    );
    const connector = this.#connector = new Connector(
      settings,
      slots,
      queue,
      steps,
      lifecycle,
      housekeeper,
      membership?.cap,
    );
    this.#reserve = new Reserve(settings, slots, steps, connector);
    this.#admission = new Admission(
      settings,
      queue,
      steps,
      connector,
      reporter,
    );
    this.supervisor = supervise(
      () => this.#listTimers(),
      membership?.supervisor,
    );
  }

  // Acquire

  acquire(
    signal: AbortSignal | undefined,
    timeoutMs = this.#settings.acquireTimeoutMs,
    onWait?: OnWait<Lease<unknown>>,
  ): Promise<Lease<unknown>> {
    this.#checkMayAsk(signal);
    if (this.#steps.isRunning) {
      return this.#acquireLater(signal, timeoutMs, onWait);
    }
    const time = now();
    const origin = this.#housekeeper.captureOrigin();
    const lease = this.#leaseIdle(origin, false, time);
    if (lease && !signal) return Promise.resolve(lease);
    // Looking for an idle connection may have run the user's code.
    if (!lease) this.#checkMayAsk(signal);
    const waiter = new Waiter(time, signal, origin);
    if (lease) this.#queue.handOver(waiter, lease);
    else this.#admission.join(waiter, timeoutMs, onWait);
    return waiter.promise;
  }

  tryAcquire(): Lease<unknown> | undefined {
    if (this.#shutdown || this.#steps.isRunning) return undefined;
    const lease = this.#leaseIdle(
      this.#housekeeper.captureOrigin(),
      true,
      now(),
    );
    if (!lease) this.#steps.run();
    return lease;
  }

  #checkMayAsk(signal: AbortSignal | undefined): void {
    if (signal?.aborted) throw signal.reason;
    if (this.#shutdown) throw this.reporter.closedError("acquire from");
  }

  /** For a hook that calls back into the pool in the middle of a change. */
  async #acquireLater(
    ...args: Parameters<Dispatcher["acquire"]>
  ): Promise<Lease<unknown>> {
    await undefined;
    return this.acquire(...args);
  }

  /** The quick way, for a caller whom nobody is ahead of. */
  #leaseIdle(
    origin: Error | undefined,
    onlyReady: boolean,
    time: number,
  ): Lease<unknown> | undefined {
    this.#usedAt = time;
    if (!this.#slots.idle.first || this.#queue.size > 0) return undefined;
    this.#steps.begin();
    const slot = this.#nextIdle(onlyReady, time);
    // `isReusable` may have closed the pool.
    const lease =
      slot && !this.#shutdown && !this.#housekeeper.needsCheck(slot, time)
        ? this.#lease(slot, origin, time, time)
        : undefined;
    this.#steps.end(time);
    return lease;
  }

  /**
   * The next idle connection that is fit for use. With `onlyReady`, it must
   * need no check, so the newest may stand in for the one whose turn it is.
   */
  #nextIdle(onlyReady: boolean, time: number): Slot | undefined {
    const { idle } = this.#slots;
    const isFifo = this.#settings.leaseOrder === "fifo";
    for (let slot; (slot = isFifo ? idle.first : idle.last);) {
      if (onlyReady && this.#housekeeper.needsCheck(slot, time)) {
        slot = idle.last!;
        if (this.#housekeeper.needsCheck(slot, time)) return undefined;
      }
      if (this.#housekeeper.vet(slot, time)) return slot;
    }
  }

  /** Serves whoever can be served. Every change ends here. */
  #dispatch(time: number): void {
    if (this.#queue.size > 0) {
      this.#serveFromIdle(time);
      this.#connector.openForWaiters();
    }
    this.#housekeeper.trim(this.#queue.size);
    if (this.#shutdown) this.#shutdown.advance();
    else if (this.#settings.minIdle > 0 && this.#usedAt > -Infinity) {
      this.#reserve.refill(this.#queue.size, time);
    }
  }

  #serveFromIdle(time: number): void {
    const { idle, expectedChecks } = this.#slots;
    const queue = this.#queue;
    const housekeeper = this.#housekeeper;
    while (idle.first && queue.size > 0) {
      const slot = this.#nextIdle(
        expectedChecks.size >= queue.size,
        time,
      );
      const waiter = queue.first;
      if (!slot || !waiter) return;
      if (housekeeper.needsCheck(slot, time)) housekeeper.check(slot, time);
      else this.#serve(waiter, slot, time);
    }
  }

  #opened(slot: Slot): void {
    const time = now();
    this.#housekeeper.noteConnect(time - slot.since);
    const owner = this.#queue.ownerOf(slot);
    const waiter = owner?.isOverdue ? owner : this.#queue.first;
    if (waiter) this.#serve(waiter, slot, time);
    else if (this.#slots.open >= this.#settings.maxConnections) {
      this.#lifecycle.close(slot, "excess");
    } else {
      slot.since = slot.checkedAt = time;
      this.#housekeeper.makeIdle(slot);
    }
  }

  #failedToOpen(slot: Slot, error: Error): void {
    this.#reserve.noteFailure(now());
    const owner = this.#queue.ownerOf(slot);
    if (!owner) return;
    this.#queue.remove(owner);
    owner.reject(error);
  }

  #passed(slot: Slot, wasChecked: boolean): void {
    const time = now();
    if (!this.#housekeeper.vet(slot, time)) return;
    slot.checkedAt = time;
    if (wasChecked) this.#offer(slot, time);
    else this.#housekeeper.makeIdle(slot);
  }

  /** Gives a connection that needs no check to the first waiter, if any. */
  #offer(slot: Slot, time: number): void {
    const waiter = this.#queue.first;
    if (waiter) this.#serve(waiter, slot, time);
    else this.#housekeeper.makeIdle(slot);
  }

  #serve(waiter: Waiter, slot: Slot, time: number): void {
    const queue = this.#queue;
    const owner = queue.ownerOf(slot);
    const left = queue.remove(waiter);
    // First come, first served: a later caller's faster connect is swapped.
    if (owner && owner !== waiter) queue.assign(owner, left!);
    else if (left && left !== slot) this.#housekeeper.expect(left, time);
    queue.handOver(
      waiter,
      this.#lease(slot, waiter.origin, waiter.since, time),
    );
  }

  #lease(
    slot: Slot,
    origin: Error | undefined,
    askedAt: number,
    time: number,
  ): Lease<unknown> {
    const lease = slot.lease = new SlotLease(slot, this.#lessor);
    slot.uses++;
    this.#housekeeper.makeLeased(slot, origin, time);
    this.reporter.counters.acquired++;
    const connectionId = slot.id;
    this.reporter.emit?.({
      type: "acquire",
      connectionId,
      waitMs: time - askedAt,
    });
    return lease;
  }

  // Release

  readonly #lessor: Lessor<Slot> = {
    leaked: (slot, origin) => this.reporter.leak(slot, origin, now()),
    ended: (slot, outcome) => {
      const time = this.#usedAt = now();
      const isOutermost = this.#steps.begin();
      this.#release(slot, outcome, time);
      if (isOutermost) this.#steps.end(time);
    },
  };

  #release(slot: Slot, outcome: Outcome, time: number): void {
    const slots = this.#slots;
    const housekeeper = this.#housekeeper;
    const heldMs = time - slot.since;
    this.supervisor?.leaseEnded(slot.lease!);
    slot.lease = slot.origin = undefined;
    slot.since = slot.checkedAt = time;
    const isReady = outcome !== "detached" && this.#mayStay(slot, time) &&
      housekeeper.releaseHooks.length === 0;
    const isWanted = isReady && this.#queue.size > 0 &&
      !housekeeper.needsCheck(slot, time);
    // The slot is in its new state before a listener can see it, or change it.
    if (outcome === "detached") this.#lifecycle.free(slot);
    else if (isReady && !isWanted) housekeeper.makeIdle(slot);
    else slots.move(slot, slots.checking);
    const connectionId = slot.id;
    this.reporter.emit?.({ type: "release", connectionId, heldMs, outcome });
    if (slot.retired) this.#lifecycle.close(slot, slot.retired.reason);
    else if (isWanted) {
      if (housekeeper.vet(slot, time)) this.#offer(slot, time);
    } else if (slot.state === slots.checking) {
      this.#lifecycle.inspect(slot, housekeeper.releaseHooks);
    }
  }

  #mayStay(slot: Slot, time: number): boolean {
    if (!this.#housekeeper.isFit(slot, time)) return false;
    const hasWaiter = this.#queue.size > 0;
    const { share } = this.#connector;
    if (!hasWaiter && this.#shutdown) slot.retire("poolClosed");
    else if (hasWaiter || this.#housekeeper.releaseHooks.length > 0) {
      // A caller who comes during the hooks gets it before it is ever idle.
      if (share?.cap.yields(share, slot)) slot.retire("displaced");
    }
    return !slot.retired;
  }

  #evicted(slot: Slot, cause: unknown): void {
    const { leased, idle } = this.#slots;
    slot.retire("evicted", cause);
    // A holder is left in peace, and a connect fails by itself when it ends.
    if (slot.state === leased || slot.task?.name === "connect") return;
    if (slot.state === idle) this.#reserve.noteDeath(slot, now());
    this.#lifecycle.close(slot, "evicted", cause);
  }

  // The pool as a whole

  async warmup(count = Math.max(this.#settings.minIdle, 1)): Promise<void> {
    if (!this.#shutdown) this.#steps.run(() => this.#usedAt = now());
    const hadRoom = await this.#reserve.warmup(count);
    if (this.#shutdown) throw this.reporter.closedError("warm up");
    if (hadRoom) return;
    throw new ConnectError(`Cannot warm up pool: ${this.#connector.capNote}`);
  }

  invalidate(): void {
    this.#steps.run(() => {
      for (const slot of this.#slots.leased.toArray()) {
        slot.retire("invalidated");
      }
      while (this.#queue.requeueLast());
      this.#lifecycle.closeUnleased("invalidated");
    });
  }

  resize(maxConnections: number): void {
    const isShrinking = maxConnections < this.#settings.maxConnections;
    this.#settings.maxConnections = maxConnections;
    this.#steps.run(() => isShrinking && this.#connector.shrink());
  }

  close(graceMs: number): Promise<void> {
    if (!this.#shutdown) {
      this.#shutdown = new Shutdown(
        this.#slots,
        this.#queue,
        this.#steps,
        this.#lifecycle,
        this.reporter,
      );
      this.#reserve.stop();
      this.#membership?.onClose(this.#shutdown.grace.done());
    }
    const { grace } = this.#shutdown;
    this.#steps.run(() => grace.limit(graceMs));
    return grace.done();
  }

  #tellMap(membership: Membership): void {
    membership.cap?.update(this.#connector.share!);
    if (this.#slots.total + this.#queue.size === 0) {
      membership.onEmpty(this.#usedAt);
    }
  }

  /** Runs a connect, a hook or a close. */
  #run(slot: Slot, work: () => Promise<void>): void {
    if (!this.supervisor) return void work();
    this.supervisor.run(
      work,
      this.#lifecycle.watch(slot, work, () => this.#queue.requeue(slot)),
    );
  }

  #listTimers(): Timer[] {
    return [...this.#slots.list(), this.#reserve, this.#shutdown?.grace ?? []]
      .flat().map(({ timer }) => timer).concat(
        this.#queue.deadlines.listTimers(),
      );
  }
}
