import {
  check,
  checkOptions,
  FUNCTION,
  integer,
  limit,
} from "../internal/check.ts";
import { ASYNC_DISPOSE } from "../internal/dispose.ts";
import { Dispatcher } from "./dispatcher.ts";
import { type Lease, useLease } from "./lease.ts";
import { MEMBERSHIP, type Membership } from "./membership.ts";
import {
  type AcquireOptions,
  type CloseOptions,
  type PoolOptions,
  type Settings,
  settleCapacity,
  toGraceMs,
  toSettings,
  USE_RULES,
  type UseOptions,
  WAIT_RULES,
} from "./options.ts";
import { prepareLease } from "./prepare.ts";
import type { PoolStats } from "./reporting/stats.ts";
import { checkTransport, type Transport } from "./transport.ts";

/**
 * Lends out the connections of a {@linkcode Transport}, by default each to one
 * caller at a time, and never loses a slot.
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
  readonly #dispatcher: Dispatcher;
  readonly #settings: Settings;

  /**
   * Checks the options. It starts no timer and does no I/O.
   *
   * @throws {TypeError | RangeError} If an option is bad or unknown.
   */
  constructor(transport: Transport<C>, options: PoolOptions<C> = {}) {
    checkTransport(transport);
    const settings = this.#settings = toSettings(options);
    settleCapacity(settings, transport);
    const membership = (options as { [MEMBERSHIP]?: Membership })[MEMBERSHIP];
    const source = { transport, setup: settings.setup };
    this.#dispatcher = new Dispatcher(
      membership?.follow?.(source) ?? (() => source),
      settings,
      membership,
    );
  }

  /**
   * Waits for a connection. Callers are served by `priority`, and then in
   * the pool's `queueOrder`.
   *
   * To stop waiting, pass a `signal` or `timeoutMs`. The pool cannot tell that
   * you have walked away from its promise, as with `Promise.race`.
   *
   * @throws {AcquireTimeoutError} If the deadline passes.
   * @throws {PendingLimitError} If `maxPending` callers already wait.
   * @throws {ConnectError} If a connect fails, and nothing else can serve it.
   * @throws {PoolClosedError} If the pool is closed.
   */
  acquire(options?: AcquireOptions): Promise<Lease<C>> {
    try {
      if (options !== undefined) checkOptions("acquire", options, WAIT_RULES);
      return this.#acquire(options, options?.priority);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** An idle connection that needs no awaited check or `prepare`, or `undefined`. */
  tryAcquire(): Lease<C> | undefined {
    if (this.#settings.prepare) return undefined;
    const dispatcher = this.#dispatcher;
    const lease = dispatcher.supervisor
      ? dispatcher.supervisor.tryAcquire(() => dispatcher.tryAcquire())
      : dispatcher.tryAcquire();
    return lease as Lease<C> | undefined;
  }

  /**
   * Acquires a connection, calls `fn` with it, and releases it. If `fn` throws,
   * the connection is discarded, unless `discardOnError` or the transport's
   * `survives` says no. A shared one is kept, unless they say otherwise. The
   * signal and time-out apply to the wait only.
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
        this.#acquire(options, options?.acquirePriority ?? options?.priority),
        fn,
        options?.discardOnError,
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
    await this.#await(() => this.#dispatcher.warmup(count));
  }

  /**
   * Retires every present connection, those being opened too. A leased one is
   * closed when it is released.
   */
  invalidate(): void {
    this.#dispatcher.invalidate();
  }

  /**
   * Changes the cap. A pool that is above it shrinks as leases return.
   *
   * @throws {TypeError | RangeError} If it is no whole number from 1 up, and
   * not `Infinity`.
   */
  resize(maxConnections: number): void {
    check("resize pool", "maxConnections", maxConnections, limit(1));
    this.#dispatcher.resize(maxConnections);
  }

  /** The pool's counts now, and its totals so far. */
  stats(): PoolStats {
    return this.#dispatcher.reporter.stats();
  }

  /**
   * Closes the pool. New acquires fail at once. Within the grace, waiters are
   * still served and leases may return; then waiters are rejected, leases end
   * and everything is closed. A further call can only shorten the grace.
   */
  async close(options: CloseOptions = {}): Promise<void> {
    const graceMs = toGraceMs(options);
    await this.#await(() => this.#dispatcher.close(graceMs));
    this.#dispatcher.supervisor?.stop();
  }

  /** Closes the pool with the default grace, for `await using`. */
  [ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }

  #acquire(
    options: AcquireOptions | undefined,
    priority: number | undefined,
  ): Promise<Lease<C>> {
    const dispatcher = this.#dispatcher;
    let lease = dispatcher.supervisor
      ? this.#acquireSupervised(options?.signal, options?.timeoutMs, priority)
      : dispatcher.acquire(options?.signal, options?.timeoutMs, priority);
    if (this.#settings.prepare) {
      lease = prepareLease(lease, this.#settings, dispatcher.reporter, options);
    }
    return lease as Promise<Lease<C>>;
  }

  // A method of its own, so that other callers do not pay for its closure.
  #acquireSupervised(
    signal?: AbortSignal,
    timeoutMs?: number,
    priority?: number,
  ): Promise<Lease<unknown>> {
    const dispatcher = this.#dispatcher;
    return dispatcher.supervisor!.acquire(
      signal,
      (onWait) => dispatcher.acquire(undefined, timeoutMs, priority, onWait),
    );
  }

  #await(work: () => Promise<void>): Promise<void> {
    return this.#dispatcher.supervisor?.wait(work) ?? work();
  }
}
