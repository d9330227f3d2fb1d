import { now } from "../internal/clock.ts";
import { detach } from "../internal/detach.ts";
import type { Timer } from "../internal/timer.ts";
import type { OnWait, Supervisor } from "../internal/workerd/mod.ts";
import { Admission } from "./waiting/admission.ts";
import { Connector } from "./connecting/connector.ts";
import { HungWork } from "./connecting/hung_work.ts";
import { type ConnectError, copyOf } from "./errors.ts";
import { Housekeeper } from "./housekeeper.ts";
import { type Lease, type Lessor, type Outcome, SlotLease } from "./lease.ts";
import { Lifecycle } from "./lifecycle.ts";
import type { Backend, Membership } from "./membership.ts";
import { capacityOf, type Settings } from "./options.ts";
import { Picker } from "./picker.ts";
import { SlotCensus } from "./reporting/census.ts";
import type { Demand, Waiters } from "./waiting/demand.ts";
import { Queue } from "./waiting/queue.ts";
import { Waiter } from "./waiting/waiter.ts";
import { Origins } from "./reporting/origins.ts";
import type { CloseReason } from "./reporting/events.ts";
import { Reporter } from "./reporting/reporter.ts";
import { Reserve } from "./connecting/reserve.ts";
import { Sharing } from "./shared/sharing.ts";
import { Shutdown } from "./shutdown.ts";
import { type Hold, type Holder, type Slot, Slots } from "./slots.ts";
import { Steps } from "./steps.ts";
import { supervise } from "./supervise.ts";
import type { Source } from "./transport.ts";

/** Decides who gets which connection. Its arguments have been checked. */
export class Dispatcher {
  readonly reporter: Reporter;
  readonly census: SlotCensus;
  /** Set where a caller may vanish without a word. */
  readonly supervisor: Supervisor<Lease<unknown>> | undefined;
  readonly #settings: Settings;
  readonly #membership: Membership | undefined;
  readonly #slots = new Slots();
  readonly #steps: Steps;
  readonly #queue: Waiters;
  readonly #demand: Demand;
  readonly #backend: Backend | undefined;
  readonly #lifecycle: Lifecycle;
  readonly #housekeeper: Housekeeper;
  readonly #picker: Picker;
  readonly #connector: Connector;
  readonly #reserve: Reserve;
  readonly #admission: Admission;
  /** Who hears of a failed connect, and knows whose code is running. */
  readonly #callers: Backend["admission"];
  readonly #origins: Origins;
  /** Set if callers share connections. */
  readonly #sharing: Sharing | undefined;
  /** Whether the last dispatch had nothing to do but serve waiters. */
  #isPlain = false;
  #shutdown: Shutdown | undefined;
  #isStartingWarmup = false;
  /** When a caller last asked or released. */
  #usedAt = -Infinity;

  constructor(
    source: () => Source,
    settings: Settings,
    membership: Membership | undefined,
  ) {
    const slots = this.#slots;
    this.#settings = settings;
    this.#membership = membership;
    this.#origins = new Origins(settings);
    const steps = this.#steps = new Steps(
      (time) => this.#dispatch(time),
      membership && (() => this.#tellMap(membership)),
    );
    const backend = this.#backend = membership?.backend;
    const own: Queue = new Queue(
      settings.queueOrder === "adaptive",
      (waiter, time) => admission.timeOut(waiter, time),
      (waiter) => admission.cancel(waiter, waiter.signal!.reason),
    );
    this.#queue = backend?.waiters ?? own;
    const demand = this.#demand = backend?.demand ?? own;
    slots.capacity = capacityOf(settings);
    if (settings.maxLeasesPerConnection! > 1) {
      this.#sharing = new Sharing(slots, steps, membership?.cap);
    }
    const census = this.census = new SlotCensus(
      settings,
      slots,
      demand,
      this.#sharing,
    );
    const reporter = this.reporter = new Reporter(
      settings,
      census,
      membership?.key,
      backend?.watcher,
    );
    const lifecycle = this.#lifecycle = new Lifecycle(
      source,
      settings,
      slots,
      steps,
      reporter,
      {
        run: (slot, work, isForOthers) => this.#run(slot, work, isForOthers),
        opened: (slot) => this.#opened(slot),
        failedToOpen: (slot, error) => {
          census.noteFailure(error);
          connector.outage.noteFailure(error, slot.startedAt, now());
          backend?.onConnectError(slot.startedAt);
        },
        calledOff: (slot) => {
          hungWork.review(slot, now());
          if (slot.retired!.reason !== "displaced") return;
          backend?.onConnectError(slot.startedAt);
        },
        passed: (slot, wasChecked) => this.#passed(slot, wasChecked),
        evicted: (slot, cause) => this.#evicted(slot, cause),
        resized: (slot) => this.#resized(slot),
        freed: (slot) => membership?.cap?.free(slot),
        strayed: () => membership?.onStray(),
      },
    );
    const hungWork: HungWork = new HungWork(settings, slots, demand, lifecycle);
    const housekeeper = this.#housekeeper = new Housekeeper(
      settings,
      slots,
      lifecycle,
      reporter,
      hungWork,
    );
    this.#picker = new Picker(
      settings.leaseOrder === "fifo",
      slots,
      housekeeper,
      this.#sharing,
    );
    const connector: Connector = this.#connector = new Connector(
      settings,
      slots,
      demand,
      steps,
      lifecycle,
      housekeeper,
      hungWork,
      membership?.cap,
    );
    this.#reserve = new Reserve(settings, slots, steps, connector);
    const admission: Admission = this.#admission = new Admission(
      settings,
      own,
      steps,
      connector,
      reporter,
    );
    this.#callers = backend?.admission ?? admission;
    this.supervisor = backend
      ? membership!.supervisor
      : supervise(() => this.listTimers(), membership?.supervisor);
  }

  // Acquire

  acquire(
    signal: AbortSignal | undefined,
    timeoutMs = this.#settings.acquireTimeoutMs,
    priority = 0,
    onWait?: OnWait<Lease<unknown>>,
  ): Promise<Lease<unknown>> {
    this.#checkMayAsk(signal);
    if (this.#steps.isRunning) {
      return this.#acquireLater(signal, timeoutMs, priority, onWait);
    }
    const time = now();
    const origin = this.#origins.forLease();
    const lease = this.leaseAtOnce(origin, false, time);
    if (lease && !signal) return Promise.resolve(lease);
    // Looking for an idle connection may have run the user's code.
    if (!lease) this.#checkMayAsk(signal);
    const waiter = new Waiter(
      time,
      signal,
      lease ? origin : origin ?? this.#origins.forWait(time),
    );
    if (lease) this.#queue.handOver(waiter, lease);
    else this.#admission.join(waiter, priority, timeoutMs, onWait);
    return waiter.promise;
  }

  tryAcquire(): Lease<unknown> | undefined {
    if (this.#shutdown || this.#steps.isRunning) return undefined;
    const lease = this.leaseAtOnce(this.#origins.forLease(), true, now());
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
  leaseAtOnce(
    origin: Error | undefined,
    onlyReady: boolean,
    time: number,
  ): Lease<unknown> | undefined {
    this.#usedAt = time;
    if (this.#queue.size > 0 || !this.#picker.hasAny) return undefined;
    this.#steps.begin();
    const slot = this.#picker.next(onlyReady, time);
    // `isReusable` may have closed the pool.
    const lease =
      slot && !this.#shutdown && !this.#picker.needsCheck(slot, time)
        ? this.#lease(slot, origin, time, time)
        : undefined;
    this.#steps.end(time, this.#isSettled());
    return lease;
  }

  /** Whether a dispatch after a lease or a release would find nothing to do. */
  #isSettled(): boolean {
    return this.#isPlain &&
      (this.#queue.size === 0 || this.#connector.isAllLeased);
  }

  /** Serves whoever can be served. Every change ends here. */
  #dispatch(time: number): void {
    const connector = this.#connector;
    if (this.#queue.size > 0) this.#serveFromOpen(time);
    if (connector.outage.isOn) this.#followOutage(time);
    if (this.#demand.size > 0) connector.openForWaiters(time);
    if (this.#sharing) this.#admission.shedOverdue(time);
    if (this.#slots.checking.first) connector.hungWork.trim();
    this.#housekeeper.trim();
    const { minIdle, maxIdle } = this.#settings;
    this.#isPlain = minIdle === 0 && maxIdle === Infinity && !this.#shutdown &&
      !this.#reserve.isWarming && !this.#slots.checking.first;
    if (this.#shutdown) {
      // A closing pool connects only for those who still wait.
      if (this.#queue.size === 0) connector.outage.end();
      return this.#shutdown.advance();
    }
    if (this.#reserve.isWarming) this.#reserve.advanceWarmups();
    if (minIdle > 0 && this.#usedAt > -Infinity) {
      this.#reserve.refill(this.#demand.size, time);
    }
  }

  #followOutage(time: number): void {
    const verdict = this.#connector.outage.advance(time);
    if (!verdict) return;
    this.#callers.afterFailure(verdict, time);
    this.#reserve.afterFailure(verdict, time);
  }

  #serveFromOpen(time: number): void {
    const slots = this.#slots;
    const queue = this.#queue;
    while (queue.size > 0 && this.#picker.hasAny) {
      const hasChecks =
        slots.expectedChecks.size >= slots.neededFor(this.#demand.size);
      const slot = this.#picker.next(hasChecks, time);
      const waiter = queue.next(time);
      if (!slot || !waiter) return;
      if (this.#picker.needsCheck(slot, time)) {
        this.#housekeeper.check(slot, time);
      } else this.#serve(waiter, slot, time);
    }
  }

  #opened(slot: Slot): void {
    const time = now();
    this.census.cause = undefined;
    if (slot.capacity > 0) this.#connector.outage.end();
    else this.#connector.outage.pause(time);
    this.#connector.hungWork.noteConnect(slot, time);
    this.#backend?.onConnect();
    // Calling off other connects has run the user's code.
    if (slot.state !== this.#slots.opening) return;
    this.#slots.capacity = slot.capacity || this.#slots.capacity;
    const waiter = slot.capacity > 0 && this.#queue.next(time);
    if (waiter) this.#fill(waiter, slot, time);
    else if (this.#slots.staying >= this.#settings.maxConnections) {
      this.#lifecycle.close(slot, "excess");
    } else {
      slot.since = slot.checkedAt = slot.idleFrom = time;
      this.#housekeeper.makeIdle(slot);
    }
  }

  /** A new connection takes all whom it was opened for, even if it is an extra. */
  #fill(first: Waiter, slot: Slot, time: number): void {
    for (let waiter: Waiter | undefined = first; waiter;) {
      this.#serve(waiter, slot, time);
      if (!this.#sharing?.hasRoom(slot)) return;
      waiter = this.#queue.next(time);
    }
  }

  #passed(slot: Slot, wasChecked: boolean): void {
    const time = now();
    this.#connector.hungWork.noteHooks(slot, time);
    if (!this.#housekeeper.vet(slot, time)) return;
    slot.checkedAt = time;
    if (wasChecked) this.#offer(slot, time);
    else this.#housekeeper.makeIdle(slot);
  }

  /** Gives a connection that needs no check to the first waiter, if any. */
  #offer(slot: Slot, time: number): void {
    const waiter = slot.capacity > 0 && this.#queue.next(time);
    if (waiter) this.#serve(waiter, slot, time);
    else this.#housekeeper.makeIdle(slot);
  }

  #serve(waiter: Waiter, slot: Slot, time: number): void {
    this.#queue.remove(waiter);
    this.#queue.handOver(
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
    slot.uses++;
    const lease = this.#sharing
      ? this.#share(slot, origin, time)
      : slot.lease = new SlotLease(slot, this.#lessor);
    if (!this.#sharing) this.#housekeeper.makeLeased(slot, origin, time);
    this.#backend?.onLease(lease, time);
    this.reporter.counters.acquired++;
    const connectionId = slot.id;
    this.reporter.emit?.({
      type: "acquire",
      connectionId,
      waitMs: time - askedAt,
    });
    return lease;
  }

  #share(slot: Slot, origin: Error | undefined, time: number): Lease<unknown> {
    if (!slot.holders?.first) {
      this.#housekeeper.makeLeased(slot, undefined, time);
    }
    // Now and not at a release, so that it is seen to drain.
    if (slot.uses >= this.#settings.maxUses) slot.retire("maxUses");
    const holder = this.#sharing!.join(slot, origin, time);
    this.#housekeeper.timeLease(slot, holder);
    return holder.lease = new SlotLease(holder, this.#sharedLessor);
  }

  // Release

  readonly #lessor: Lessor<Slot> = {
    isShared: false,
    leaked: (slot, origin) =>
      this.reporter.leak(slot, origin, now() - slot.since),
    isSound: (slot) =>
      slot.retired?.reason !== "evicted" && this.#lifecycle.isReusable(slot),
    ended: (slot, outcome) => {
      const time = this.#usedAt = now();
      const isOutermost = this.#steps.begin();
      this.#release(slot, slot, outcome, time);
      if (isOutermost) this.#steps.end(time, this.#isSettled());
    },
  };

  readonly #sharedLessor: Lessor<Holder> = {
    isShared: true,
    leaked: ({ slot, since }, origin) =>
      this.reporter.leak(slot, origin, now() - since),
    isSound: ({ slot }) => this.#lessor.isSound(slot),
    ended: (holder, outcome) => {
      const time = this.#usedAt = now();
      const isOutermost = this.#steps.begin();
      this.#sharing!.leave(holder);
      if (holder.slot.holders!.first) this.#leave(holder, outcome, time);
      else this.#release(holder.slot, holder, outcome, time);
      if (isOutermost) this.#steps.end(time, this.#isSettled());
    },
  };

  /** Ends a lease on a connection that others still hold. */
  #leave(holder: Holder, outcome: Outcome, time: number): void {
    const { slot } = holder;
    const { share } = this.#connector;
    this.supervisor?.leaseEnded(holder.lease!);
    this.#backend?.onRelease(slot, holder, outcome, time);
    holder.lease = undefined;
    this.#slots.releasedAt = time;
    // It may never be idle, and so must drain to make way for another key.
    const turns = 1 / (slot.capacity || 1);
    if (!slot.retired && share?.cap.yields(share, slot, turns)) {
      this.#drain(slot, "displaced");
    }
    const heldMs = time - holder.since;
    this.reporter.emit?.({
      type: "release",
      connectionId: slot.id,
      heldMs,
      outcome,
    });
  }

  /** Retires a connection, and leaves its holders in peace. */
  #drain(slot: Slot, reason: CloseReason, cause?: unknown): void {
    slot.retire(reason, cause);
    this.#sharing?.refile(slot);
  }

  #release(slot: Slot, hold: Hold, outcome: Outcome, time: number): void {
    const slots = this.#slots;
    const housekeeper = this.#housekeeper;
    const heldMs = time - hold.since;
    this.supervisor?.leaseEnded(hold.lease!);
    this.#backend?.onRelease(slot, hold, outcome, time);
    hold.lease = hold.origin = undefined;
    slot.since =
      slot.checkedAt =
      slot.idleFrom =
      slots.releasedAt =
        time;
    if (slot.leaseHooks && outcome === "released") {
      slot.needsRestore = slot.leaseHooks.released(slot.connection);
    }
    const isReady = outcome !== "detached" && this.#mayStay(slot, time) &&
      housekeeper.releaseHooks.length === 0 && !slot.needsRestore;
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
      housekeeper.afterRelease(slot, time);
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
    this.#drain(slot, "evicted", cause);
    // A holder is left in peace, and a connect fails by itself when it ends.
    if (slot.state === leased || slot.task?.name === "connect") return;
    if (slot.state === idle) this.#reserve.noteDeath(slot, now());
    this.#lifecycle.close(slot, "evicted", cause);
  }

  #resized(slot: Slot): void {
    // While it opens too, or the callers that it will not take wait out its `setup`.
    if (!slot.retired) {
      this.#slots.capacity = slot.capacity || this.#slots.capacity;
    }
    this.#sharing?.refile(slot);
  }

  // The pool as a whole

  async warmup(count = Math.max(this.#settings.minIdle, 1)): Promise<void> {
    const failure = this.#shutdown ? undefined : await this.#startWarmup(count);
    if (this.#shutdown) throw this.reporter.closedError("warm up");
    if (failure) throw copyOf(failure);
  }

  #startWarmup(count: number): Promise<ConnectError | undefined> {
    this.#usedAt = now();
    const warming = this.#reserve.warmup(count, this.#usedAt, !this.#backend);
    this.#isStartingWarmup = true;
    this.#steps.run();
    this.#isStartingWarmup = false;
    return warming;
  }

  invalidate(): void {
    this.#steps.run(() => {
      for (const slot of this.#slots.leased.toArray()) {
        this.#drain(slot, "invalidated");
      }
      this.#lifecycle.closeUnleased("invalidated");
    });
  }

  closeIdle(): void {
    this.#steps.run(() => {
      for (let slot; (slot = this.#slots.idle.first);) {
        this.#lifecycle.close(slot, "invalidated");
      }
    });
  }

  /** What a balancer must see and drive of an endpoint's pool. */
  get parts(): {
    slots: Slots;
    steps: Steps;
    connector: Connector;
    picker: Picker;
  } {
    return {
      slots: this.#slots,
      steps: this.#steps,
      connector: this.#connector,
      picker: this.#picker,
    };
  }

  resize(maxConnections: number): void {
    const isShrinking = maxConnections < this.#settings.maxConnections;
    this.#settings.maxConnections = maxConnections;
    this.#steps.run(() => isShrinking && this.#connector.shrink());
  }

  /** A close that nobody waits for does not keep the process alive. */
  close(graceMs: number, isAwaited = true): Promise<void> {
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
    if (!isAwaited) grace.timer.keepAlive(false);
    this.#steps.run(() => grace.limit(graceMs));
    return grace.done();
  }

  #tellMap(membership: Membership): void {
    membership.cap?.update(this.#connector.share!);
    if (this.#slots.total + this.#queue.size === 0) {
      membership.onEmpty?.(this.#usedAt, this.#reserve.isWarming);
    }
    membership.backend?.onRest();
  }

  /**
   * Runs a connect, a hook or a close. Work for others must not see the async
   * context of the caller who happens to set it off.
   */
  #run(slot: Slot, work: () => Promise<void>, isForOthers: boolean): void {
    const isOwn = !isForOthers || this.#isStartingWarmup ||
      (this.#callers.isJoining && this.#connector.lack === 0);
    if (this.supervisor) {
      const duty = this.#lifecycle.watch(slot, work);
      this.supervisor.run(work, duty, (owner) => slot.owner = owner);
    } else if (isOwn) work();
    else detach(work);
  }

  listTimers(): Timer[] {
    const owners = [
      ...this.#slots.list(),
      this.#reserve,
      this.#connector.outage,
      this.#sharing ?? [],
      this.#shutdown?.grace ?? [],
    ];
    return owners.flat().map(({ timer }) => timer)
      .concat(this.#queue.deadlines?.listTimers() ?? []);
  }
}
