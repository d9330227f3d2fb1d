import {
  check,
  checkOptions,
  FUNCTION,
  integer,
  readOptions,
} from "../../internal/check.ts";
import { now } from "../../internal/clock.ts";
import { ASYNC_DISPOSE } from "../../internal/dispose.ts";
import { Blueprint } from "../keyed/blueprint.ts";
import { type Lease, useLease } from "../lease.ts";
import {
  type AcquireOptions,
  type CloseOptions,
  type PoolOptions,
  toGraceMs,
  toSettings,
  USE_RULES,
  type UseOptions,
  WAIT_RULES,
} from "../options.ts";
import { prepareLease } from "../prepare.ts";
import type { PoolStats } from "../reporting/stats.ts";
import type { Transport } from "../transport.ts";
import { Balancer } from "./balancer.ts";
import { preparers } from "./endpoint.ts";
import { noteThrow } from "./finding.ts";
import {
  BALANCE_RULES,
  BALANCED_POOL_RULES,
  type BalancedPoolOptions,
  toPolicy,
} from "./options.ts";
import { TotalCap } from "./total_cap.ts";
import { AVOID } from "./turns.ts";
import { warmUp } from "./warmup.ts";

/** A lease that says which endpoint its connection leads to. */
export interface EndpointLease<K, C> extends Lease<C> {
  /** The endpoint's key. */
  readonly endpoint: K;
}

/** One endpoint at one moment. */
export interface EndpointStatus<K> {
  /** As it was in the list. */
  key: K;
  /** One that is `"draining"` has left the list, and still has connections. */
  state: "up" | "ejected" | "draining";
  /** Its `pending` counts the callers that it is connecting for. */
  stats: PoolStats;
}

/**
 * One pool over several servers that do the same job. It spreads callers over
 * them, leaves out those that fail, and follows a list that changes.
 *
 * @example
 * ```ts
 * import { BalancedPool } from "../../mod.ts";
 *
 * await using pool = new BalancedPool(
 *   (host: string) => ({ connect: () => ({ host }), close() {} }),
 *   { endpoints: ["north", "south"], maxConnections: 4 },
 * );
 * await pool.use((connection) => connection.host);
 * ```
 */
export class BalancedPool<K, C> implements AsyncDisposable {
  readonly #balancer: Balancer;
  readonly #mayPrepare: boolean;

  /**
   * Checks the options. It starts no timer and does no I/O.
   *
   * @param transportFor Makes the transport for an endpoint.
   * @throws {TypeError | RangeError} If an option is bad or unknown, or a list of
   * endpoints is empty or has one twice.
   */
  constructor(
    transportFor: (key: K) => Transport<C>,
    options: BalancedPoolOptions<K, C>,
  ) {
    const action = "create balanced pool";
    check(action, "transportFor", transportFor, FUNCTION);
    const {
      endpoints,
      refreshMs,
      strategy,
      ejectAfter,
      ejectMs,
      maxEjectMs,
      optionsFor,
      keyOf,
      // An endpoint keeps its pool for as long as it is listed.
      poolIdleTimeoutMs: _,
      maxTotalConnections: max = Infinity,
      ...poolOptions
    } = readOptions(action, options, BALANCED_POOL_RULES);
    check(action, "endpoints", endpoints, BALANCE_RULES.endpoints);
    const settings = toSettings(poolOptions as PoolOptions);
    const blueprint = new Blueprint(transportFor, settings, optionsFor, keyOf);
    this.#mayPrepare = Boolean(settings.prepare ?? optionsFor);
    this.#balancer = new Balancer(
      blueprint as Blueprint<unknown, unknown>,
      endpoints,
      settings,
      toPolicy({ refreshMs, strategy, ejectAfter, ejectMs, maxEjectMs }),
      max === Infinity ? undefined : new TotalCap(max),
    );
  }

  /**
   * Waits for a connection to whichever endpoint has room first. A connect that
   * fails or is slow moves the caller to another.
   *
   * @throws {ConnectError} If no endpoint can be reached, or none found.
   * @throws What `Pool.acquire` throws.
   */
  acquire(options?: AcquireOptions): Promise<EndpointLease<K, C>> {
    try {
      if (options !== undefined) checkOptions("acquire", options, WAIT_RULES);
      return this.#acquire(options, options?.priority);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Acquires a connection, calls `fn` with it once, and releases it, as
   * `Pool.use` does. A discard counts against the endpoint, as does a throw on
   * a shared connection that has died.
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
        options?.discardOnError === undefined ? noteThrow : undefined,
      );
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Opens `count` connections to each endpoint. Once one is ready, it waits a
   * second at most for the others.
   *
   * @param count By default `minIdle`, and at least 1.
   * @throws {ConnectError} If no endpoint can be reached, or none found.
   * @throws {PoolClosedError} If the pool is closed.
   */
  async warmup(count?: number): Promise<void> {
    if (count !== undefined) {
      check("warm up pool", "count", count, integer(0, Infinity));
    }
    await this.#await(() => warmUp(this.#balancer, count));
  }

  /** The endpoints in the order of the list, and then those that drain. */
  endpoints(): EndpointStatus<K>[] {
    return this.#balancer.roster.all.map(({ key, state, pool }) => ({
      key: key as K,
      state,
      stats: pool.reporter.stats(),
    }));
  }

  /** The sum over all endpoints. The totals include those that have gone. */
  stats(): PoolStats {
    return this.#balancer.reporter.stats();
  }

  /** Closes the pool as `Pool.close` does, and stops looking for endpoints. */
  async close(options: CloseOptions = {}): Promise<void> {
    const graceMs = toGraceMs(options);
    await this.#await(() => this.#balancer.close(graceMs));
    this.#balancer.supervisor?.stop();
  }

  /** Closes the pool with the default grace, for `await using`. */
  [ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }

  #acquire(
    options: AcquireOptions & { [AVOID]?: readonly K[] } | undefined,
    priority: number | undefined,
  ): Promise<EndpointLease<K, C>> {
    const balancer = this.#balancer;
    const signal = options?.signal;
    const timeoutMs = options?.timeoutMs;
    const tried = options?.[AVOID];
    let lease = balancer.supervisor
      ? balancer.acquireSupervised(signal, timeoutMs, priority, tried)
      : balancer.acquire(signal, timeoutMs, priority, tried);
    if (this.#mayPrepare) lease = this.#prepare(lease, options);
    return lease as Promise<EndpointLease<K, C>>;
  }

  async #prepare(
    acquiring: Promise<Lease<unknown>>,
    options: AcquireOptions | undefined,
  ): Promise<Lease<unknown>> {
    const askedAt = now();
    const lease = await acquiring;
    const settings = preparers.get(lease)?.settings;
    if (!settings) return lease;
    const { reporter } = this.#balancer;
    return prepareLease(acquiring, settings, reporter, options, askedAt);
  }

  #await(work: () => Promise<void>): Promise<void> {
    return this.#balancer.supervisor?.wait(work) ?? work();
  }
}
