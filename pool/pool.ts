// The policy: who gets which connection, and when one is opened or closed. The
// public methods come first, then the dispatch that every change ends in, then
// what happens to a caller, to a connection and to a lease.
import {
  check,
  checkOptions,
  FUNCTION,
  integer,
  limit,
} from "../internal/check.ts";
import { ASYNC_DISPOSE } from "../internal/dispose.ts";
import { runtime } from "../internal/workerd/mod.ts";
import { Gate, type OnWait } from "../internal/workerd/supervisor.ts";
import {
  type Lease,
  type Lessor,
  type Outcome,
  SlotLease,
  useLease,
} from "./lease.ts";
import { MEMBERSHIP, type Membership } from "./membership.ts";
import {
  type AcquireOptions,
  type CloseOptions,
  type PoolOptions,
  toGraceMs,
  toSettings,
  USE_RULES,
  type UseOptions,
  WAIT_RULES,
} from "./options.ts";
import { Parts } from "./parts.ts";
import type { Slot } from "./slots.ts";
import type { PoolStats } from "./stats.ts";
import { now } from "../internal/timer.ts";
import { checkTransport, type Transport } from "./transport.ts";
import { Waiter } from "./queue.ts";

/**
 * Lends out the connections of a {@linkcode Transport}, each to one caller at a
 * time, and never loses a slot.
 *
 * @example
 * ```ts
 * import { Pool } from "../mod.ts";
 *
 * const counters = { connect: () => ({ count: 0 }), close() {} };
 * await using pool = new Pool(counters, { maxConnections: 2 });
 *
 * await pool.use((counter) => counter.count++);
 *
 * using lease = await pool.acquire({ timeoutMs: 1000 });
 * lease.connection.count++;
 * ```
 */
export class Pool<C> implements AsyncDisposable {
  readonly #parts: Parts;
  /** In a Worker, what callers who wait or hold go through. */
  readonly #gate: Gate | undefined;

  /**
   * Checks the options. It starts no timer and does no I/O.
   *
   * @throws {TypeError | RangeError} If an option is bad or unknown.
   */
  constructor(transport: Transport<C>, options: PoolOptions<C> = {}) {
    checkTransport(transport);
    const settings = toSettings(options);
    const membership = (options as { [MEMBERSHIP]?: Membership })[MEMBERSHIP];
    this.#parts = new Parts(transport, settings, membership, {
      dispatch: (time) => this.#dispatch(time),
      opened: (slot) => this.#opened(slot),
      failedToOpen: (slot, error) => this.#failedToOpen(slot, error),
      passed: (slot, wasChecked) => this.#passed(slot, wasChecked),
      evicted: (slot, cause) => this.#evicted(slot, cause),
    });
    if (runtime.sharesTime) return;
    this.#gate = new Gate(this.#parts, membership?.patrol, {
      acquire: (timeoutMs, onWait) =>
        this.#acquire(undefined, timeoutMs, onWait),
      tryAcquire: () => this.#tryAcquire(),
    });
  }

  /**
   * Waits for a connection. Callers are served first come, first served.
   *
   * To stop waiting, pass a `signal` or `timeoutMs`. The pool cannot tell that
   * you have walked away from its promise, as with `Promise.race`.
   *
   * @throws {AcquireTimeoutError} If the deadline passes.
   * @throws {PendingLimitError} If `maxPending` callers already wait.
   * @throws {ConnectError} If the connect that was made for this caller fails.
   * @throws {PoolClosedError} If the pool is closed.
   */
  acquire(options?: AcquireOptions): Promise<Lease<C>> {
    try {
      if (options !== undefined) checkOptions("acquire", options, WAIT_RULES);
      return this.#enter(options);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** An idle connection that needs no awaited check, or `undefined`. */
  tryAcquire(): Lease<C> | undefined {
    const lease = this.#gate ? this.#gate.tryAcquire() : this.#tryAcquire();
    return lease as Lease<C> | undefined;
  }

  /**
   * Acquires a connection, calls `fn` with it, and releases it. If `fn` throws,
   * the connection is discarded, unless `discardOnError` says no. The signal
   * and time-out apply to the wait only.
   *
   * @throws What `fn` or {@linkcode Pool.acquire} throws.
   */
  use<R>(
    fn: (connection: C) => R | PromiseLike<R>,
    options?: UseOptions,
  ): Promise<R> {
    try {
      check("use pool", "fn", fn, FUNCTION);
      if (options !== undefined) checkOptions("use pool", options, USE_RULES);
      return useLease(
        this.#enter(options),
        fn,
        options?.discardOnError ?? true,
      );
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Opens connections until the pool has `count`, or as many as
   * `maxConnections` and `maxIdle` allow.
   *
   * @param count By default `minIdle`, and at least 1.
   * @throws {ConnectError} If a connect fails.
   * @throws {PoolClosedError} If the pool is closed.
   */
  async warmup(count?: number): Promise<void> {
    if (count !== undefined) {
      check("warm up pool", "count", count, integer(0, Infinity));
    }
    await (this.#gate ?? this.#parts).warmup(count);
  }

  /**
   * Retires every present connection, those being opened too. A leased one is
   * closed when it is released.
   */
  invalidate(): void {
    const { steps, slots, waiters, lifecycle } = this.#parts;
    steps.run(() => {
      for (const slot of slots.leased.toArray()) slot.retire("invalidated");
      while (waiters.requeueLast());
      lifecycle.closeUnleased("invalidated");
    });
  }

  /**
   * Changes the cap. A pool that is above it shrinks as leases return.
   *
   * @throws {TypeError | RangeError} If it is no whole number from 1 up, and
   * not `Infinity`.
   */
  resize(maxConnections: number): void {
    check("resize pool", "maxConnections", maxConnections, limit(1));
    const { settings, steps, slots, waiters, lifecycle } = this.#parts;
    const isShrinking = maxConnections < settings.maxConnections;
    settings.maxConnections = maxConnections;
    steps.run(() => {
      while (isShrinking && slots.open + slots.opening > maxConnections) {
        const slot = slots.slow.first ?? slots.spare.last ??
          waiters.requeueLast() ?? slots.idle.first;
        if (!slot) break;
        lifecycle.close(slot, "excess");
      }
    });
  }

  /** The pool's counts now, and its totals so far. */
  stats(): PoolStats {
    return this.#parts.reporter.stats();
  }

  /**
   * Closes the pool. New acquires fail at once. Within the grace, waiters are
   * still served and leases may return; then waiters are rejected, leases end
   * and everything is closed. A further call can only shorten the grace.
   */
  async close(options: CloseOptions = {}): Promise<void> {
    await (this.#gate ?? this.#parts).close(toGraceMs(options));
  }

  /** Closes the pool with the default grace, for `await using`. */
  [ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }

  // Dispatch

  /** Serves whoever can be served. Every change ends here. */
  #dispatch(time: number): void {
    const parts = this.#parts;
    const { settings, slots, waiters } = parts;
    if (waiters.size > 0) {
      this.#serveFromIdle(time);
      // Under a shared cap, the cap decides whose turn it is to connect.
      while (!parts.share && parts.demand.connects > 0) {
        parts.open(waiters.queued.first);
      }
    }
    // A check that has outlasted its caller may be hung, so nobody counts on it.
    while (slots.checking.size > waiters.size) {
      slots.move(slots.checking.first!, slots.upkeep);
    }
    while (slots.idle.size > settings.maxIdle) {
      parts.lifecycle.close(slots.idle.first!, "maxIdle");
    }
    if (parts.shutdown) parts.shutdown.advance();
    else if (settings.minIdle > 0 && parts.usedAt > -Infinity) {
      parts.reserve.refill(waiters.size, time);
    }
  }

  #serveFromIdle(time: number): void {
    const { slots, waiters, upkeep } = this.#parts;
    while (slots.idle.first && waiters.size > 0) {
      const slot = this.#nextIdle(slots.checking.size >= waiters.size, time);
      const waiter = waiters.first;
      if (!slot || !waiter) return;
      if (upkeep.needsCheck(slot, time)) upkeep.check(slot, time);
      else this.#serve(waiter, slot, time);
    }
  }

  /**
   * The next idle connection that is fit for use. With `onlyReady`, it must
   * need no check, so the newest may stand in for the one whose turn it is.
   */
  #nextIdle(onlyReady: boolean, time: number): Slot | undefined {
    const { slots: { idle }, settings, upkeep } = this.#parts;
    const isFifo = settings.leaseOrder === "fifo";
    for (let slot; (slot = isFifo ? idle.first : idle.last);) {
      if (onlyReady && upkeep.needsCheck(slot, time)) {
        slot = idle.last!;
        if (upkeep.needsCheck(slot, time)) return undefined;
      }
      if (upkeep.vet(slot, time)) return slot;
    }
  }

  // A caller comes

  #enter(options: AcquireOptions | undefined): Promise<Lease<C>> {
    const lease = this.#gate
      ? this.#gate.acquire(options?.signal, options?.timeoutMs)
      : this.#acquire(options?.signal, options?.timeoutMs);
    return lease as Promise<Lease<C>>;
  }

  #acquire(
    signal: AbortSignal | undefined,
    timeoutMs = this.#parts.settings.acquireTimeoutMs,
    onWait?: OnWait,
  ): Promise<Lease<unknown>> {
    const parts = this.#parts;
    this.#admit(signal);
    if (parts.steps.isRunning) {
      return this.#acquireLater(signal, timeoutMs, onWait);
    }
    const time = now();
    const origin = parts.upkeep.captureOrigin();
    const lease = this.#leaseIdle(origin, false, time);
    if (lease && !signal) return Promise.resolve(lease);
    // Looking for an idle connection may have run the user's code.
    if (!lease) this.#admit(signal);
    const waiter = new Waiter(time, signal, origin);
    if (lease) parts.waiters.handOver(waiter, lease);
    else {
      onWait?.(waiter, timeoutMs);
      parts.queue.join(waiter, timeoutMs);
    }
    return waiter.promise;
  }

  /** For a hook that calls back into the pool in the middle of a change. */
  async #acquireLater(
    signal?: AbortSignal,
    timeoutMs?: number,
    onWait?: OnWait,
  ): Promise<Lease<unknown>> {
    await undefined;
    return this.#acquire(signal, timeoutMs, onWait);
  }

  #tryAcquire(): Lease<unknown> | undefined {
    const { shutdown, steps, upkeep } = this.#parts;
    if (shutdown || steps.isRunning) return undefined;
    const time = now();
    const lease = this.#leaseIdle(upkeep.captureOrigin(), true, time);
    if (!lease) steps.run();
    return lease;
  }

  #admit(signal: AbortSignal | undefined): void {
    const { shutdown, reporter } = this.#parts;
    if (signal?.aborted) throw signal.reason;
    if (shutdown) throw reporter.closedError("acquire from");
  }

  /** The quick way, for a caller whom nobody is ahead of. */
  #leaseIdle(
    origin: Error | undefined,
    onlyReady: boolean,
    time: number,
  ): Lease<unknown> | undefined {
    const parts = this.#parts;
    parts.usedAt = time;
    if (!parts.slots.idle.first || parts.waiters.size > 0) return undefined;
    parts.steps.begin();
    const slot = this.#nextIdle(onlyReady, time);
    // `isReusable` may have closed the pool.
    const lease =
      slot && !parts.shutdown && !parts.upkeep.needsCheck(slot, time)
        ? this.#lease(slot, origin, time, time)
        : undefined;
    parts.steps.end(time);
    return lease;
  }

  // A connection opens, passes its hooks or dies

  #opened(slot: Slot): void {
    const { settings, slots, waiters, upkeep, lifecycle } = this.#parts;
    const time = now();
    upkeep.noteConnect(time - slot.since);
    const owner = slot.waiter;
    const waiter = owner?.isOverdue ? owner : waiters.first;
    if (waiter) this.#serve(waiter, slot, time);
    else if (slots.open >= settings.maxConnections) {
      lifecycle.close(slot, "excess");
    } else {
      slot.since = slot.checkedAt = time;
      upkeep.makeIdle(slot);
    }
  }

  #failedToOpen({ waiter }: Slot, error: Error): void {
    this.#parts.reserve.noteFailure(now());
    if (!waiter) return;
    this.#parts.waiters.remove(waiter);
    waiter.reject(error);
  }

  #passed(slot: Slot, wasChecked: boolean): void {
    const { upkeep } = this.#parts;
    const time = now();
    if (!upkeep.vet(slot, time)) return;
    slot.checkedAt = time;
    if (wasChecked) this.#offer(slot, time);
    else upkeep.makeIdle(slot);
  }

  #evicted(slot: Slot, cause: unknown): void {
    const { slots, reserve, lifecycle } = this.#parts;
    slot.retire("evicted", cause);
    // A holder is left in peace, and a connect fails by itself when it ends.
    if (slot.state === slots.leased) return;
    if (slot.task?.name === "connect") return;
    if (slot.state === slots.idle) reserve.noteDeath(slot, now());
    lifecycle.close(slot, "evicted", cause);
  }

  // A lease begins and ends

  /** Gives a connection that needs no check to the first waiter, if any. */
  #offer(slot: Slot, time: number): void {
    const waiter = this.#parts.waiters.first;
    if (waiter) this.#serve(waiter, slot, time);
    else this.#parts.upkeep.makeIdle(slot);
  }

  #serve(waiter: Waiter, slot: Slot, time: number): void {
    const { waiters, upkeep } = this.#parts;
    const owner = slot.waiter;
    const left = waiters.remove(waiter);
    // First come, first served: a later caller's faster connect is swapped.
    if (owner && owner !== waiter) waiters.assign(owner, left!);
    else if (left && left !== slot) upkeep.makeSpare(left, time);
    waiters.handOver(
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
    const { upkeep, reporter } = this.#parts;
    const lease = slot.lease = new SlotLease(slot, this.#lessor);
    slot.uses++;
    upkeep.makeLeased(slot, origin, time);
    reporter.counters.acquired++;
    const connectionId = slot.id;
    reporter.emit?.({ type: "acquire", connectionId, waitMs: time - askedAt });
    return lease;
  }

  readonly #lessor: Lessor = {
    leaked: (slot, origin) => this.#parts.reporter.leak(slot, origin, now()),
    ended: (slot, outcome) => {
      const { steps } = this.#parts;
      const time = this.#parts.usedAt = now();
      const isOutermost = steps.begin();
      this.#takeBack(slot, outcome, time);
      if (isOutermost) steps.end(time);
    },
  };

  #takeBack(slot: Slot, outcome: Outcome, time: number): void {
    const { host, slots, waiters, upkeep, lifecycle, reporter } = this.#parts;
    const heldMs = time - slot.since;
    host?.leaseEnded(slot.lease!);
    slot.lease = slot.origin = undefined;
    slot.since = slot.checkedAt = time;
    const isReady = outcome !== "detached" && this.#mayStay(slot, time) &&
      upkeep.releaseHooks.length === 0;
    const isWanted = isReady && waiters.size > 0 &&
      !upkeep.needsCheck(slot, time);
    // The slot is in its new state before a listener can see it, or change it.
    if (outcome === "detached") lifecycle.free(slot);
    else if (isReady && !isWanted) upkeep.makeIdle(slot);
    else slots.move(slot, slots.upkeep);
    const connectionId = slot.id;
    reporter.emit?.({ type: "release", connectionId, heldMs, outcome });
    if (slot.retired) lifecycle.close(slot, slot.retired.reason);
    else if (isWanted) {
      if (upkeep.vet(slot, time)) this.#offer(slot, time);
    } else if (slot.state === slots.upkeep) {
      lifecycle.inspect(slot, upkeep.releaseHooks);
    }
  }

  #mayStay(slot: Slot, time: number): boolean {
    const parts = this.#parts;
    if (!parts.upkeep.isFit(slot, time)) return false;
    const hasWaiter = parts.waiters.size > 0;
    if (!hasWaiter && parts.shutdown) slot.retire("poolClosed");
    else if (hasWaiter || parts.upkeep.releaseHooks.length > 0) {
      // A caller who comes during the hooks gets it before it is ever idle.
      if (parts.share?.cap.yields(parts.share, slot)) slot.retire("displaced");
    }
    return !slot.retired;
  }
}
