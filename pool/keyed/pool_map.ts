import {
  check,
  FUNCTION,
  limit,
  POSITIVE_MS,
  readOptions,
  type Rules,
  SYNC_FUNCTION,
} from "../../internal/check.ts";
import { ASYNC_DISPOSE } from "../../internal/dispose.ts";
import { PoolClosedError } from "../errors.ts";
import { Blueprint } from "./blueprint.ts";
import type { Lease } from "../lease.ts";
import { MEMBERSHIP, type Membership } from "../membership.ts";
import {
  type AcquireOptions,
  type CloseOptions,
  POOL_RULES,
  type PoolOptions,
  toGraceMs,
  toSettings,
  type UseOptions,
} from "../options.ts";
import { Pool } from "../pool.ts";
import { SharedCap } from "./shared_cap.ts";
import { addStats, emptyStats, type PoolStats } from "../reporting/stats.ts";
import { supervise } from "../supervise.ts";
import { now } from "../../internal/clock.ts";
import { Timer } from "../../internal/timer.ts";
import type { Transport } from "../transport.ts";

/** Options of a {@linkcode PoolMap}. Those of a pool apply to each key's. */
export interface PoolMapOptions<K, C = unknown> extends PoolOptions<C> {
  /** Options for one key's pool, which override the shared ones. */
  optionsFor?: (key: K) => PoolOptions<C> | undefined;
  /**
   * What to compare in place of a key. Plain objects, arrays and URLs compare
   * by value, and other objects by identity. New connections are made from the
   * latest key, so what this leaves out may change.
   */
  keyOf?: (key: K) => unknown;
  /**
   * Drops a pool that is empty and has not been used for this long.
   * @default {60000}
   */
  poolIdleTimeoutMs?: number;
  /**
   * One cap over all keys, which not even `timeoutAction: "new"` passes.
   * @default {Infinity}
   */
  maxTotalConnections?: number;
}

export const POOL_MAP_RULES: Rules<PoolMapOptions<unknown>> = {
  ...POOL_RULES,
  optionsFor: SYNC_FUNCTION,
  keyOf: SYNC_FUNCTION,
  poolIdleTimeoutMs: POSITIVE_MS,
  maxTotalConnections: limit(1),
};

interface Entry<K, C> {
  readonly id: unknown;
  /** With `keyOf`, the latest key that was asked for. */
  key: K;
  readonly pool: Pool<C>;
  /** Rings when the pool may have been unused long enough to drop. */
  readonly timer: Timer;
  usedAt: number;
  isWarming: boolean;
}

/**
 * One {@linkcode Pool} per key, made on first use and dropped when unused.
 *
 * @example
 * ```ts
 * import { PoolMap } from "../../mod.ts";
 *
 * await using pools = new PoolMap(
 *   (tenant: string) => ({ connect: () => ({ tenant }), close() {} }),
 *   { maxConnections: 4, maxTotalConnections: 100 },
 * );
 * await pools.use("north", (session) => session.tenant);
 * ```
 */
export class PoolMap<K, C> implements AsyncDisposable {
  readonly #blueprint: Blueprint<K, C>;
  readonly #poolIdleTimeoutMs: number;
  readonly #cap: SharedCap | undefined;
  readonly #supervisor = supervise(() =>
    [...this.#entries.values()].map(({ timer }) => timer)
  );
  readonly #entries = new Map<unknown, Entry<K, C>>();
  /** Pools that have left the map and are still closing. */
  readonly #leaving = new Set<Pool<C>>();
  /** The totals of the pools that have gone. */
  readonly #past = emptyStats();
  #isClosed = false;

  /**
   * Checks the options. It starts no timer and does no I/O.
   *
   * @param transportFor Makes the transport for a key.
   * @throws {TypeError | RangeError} If an option is bad or unknown.
   */
  constructor(
    transportFor: (key: K) => Transport<C>,
    options: PoolMapOptions<K, C> = {},
  ) {
    check("create pool map", "transportFor", transportFor, FUNCTION);
    const {
      optionsFor,
      keyOf,
      poolIdleTimeoutMs = 60_000,
      maxTotalConnections: max = Infinity,
      ...poolOptions
    } = readOptions("create pool map", options, POOL_MAP_RULES);
    this.#blueprint = new Blueprint<K, C>(
      transportFor,
      toSettings(poolOptions),
      optionsFor,
      keyOf,
    );
    this.#poolIdleTimeoutMs = poolIdleTimeoutMs;
    this.#cap = max === Infinity ? undefined : new SharedCap(max);
  }

  /** The number of keys that have a pool. */
  get size(): number {
    return this.#entries.size;
  }

  /** {@linkcode Pool.acquire} on the pool of `key`. */
  acquire(key: K, options?: AcquireOptions): Promise<Lease<C>> {
    try {
      return this.#entry(key).pool.acquire(options);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** {@linkcode Pool.use} on the pool of `key`. */
  use<R>(
    key: K,
    fn: (connection: C) => R | PromiseLike<R>,
    options?: UseOptions,
  ): Promise<R> {
    try {
      return this.#entry(key).pool.use(fn, options);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * The pool of `key`, made if there is none. Ask again each time: a pool that
   * is dropped is closed.
   *
   * @throws {PoolClosedError} If the map is closed.
   */
  get(key: K): Pool<C> {
    const entry = this.#entry(key);
    entry.usedAt = now();
    return entry.pool;
  }

  /** Whether `key` has a pool now. */
  has(key: K): boolean {
    return this.#entries.has(this.#blueprint.identify(key));
  }

  /**
   * Removes the pool of `key` at once, and closes it as {@linkcode Pool.close}
   * does. Resolves to whether there was one.
   */
  async delete(key: K, options: CloseOptions = {}): Promise<boolean> {
    const graceMs = toGraceMs(options);
    const entry = this.#entries.get(this.#blueprint.identify(key));
    if (entry) await entry.pool.close({ graceMs });
    return entry !== undefined;
  }

  /** The sum over all pools. The totals include pools that have gone. */
  stats(): PoolStats {
    return this.#pools().map((pool) => pool.stats()).reduce(addStats, {
      ...this.#past,
    });
  }

  /** Closes every pool as {@linkcode Pool.close} does, and makes no more. */
  async close(options: CloseOptions = {}): Promise<void> {
    const graceMs = toGraceMs(options);
    this.#isClosed = true;
    await Promise.all(this.#pools().map((pool) => pool.close({ graceMs })));
  }

  /** Closes the map with the default grace, for `await using`. */
  [ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }

  #pools(): Pool<C>[] {
    const present = [...this.#entries.values()].map(({ pool }) => pool);
    return [...present, ...this.#leaving];
  }

  #entry(key: K): Entry<K, C> {
    this.#checkOpen();
    const id = this.#blueprint.identify(key);
    const entry = this.#entries.get(id) ?? this.#add(id, key);
    if (this.#blueprint.keysChange) entry.key = key;
    return entry;
  }

  #checkOpen(): void {
    if (!this.#isClosed) return;
    throw new PoolClosedError("Cannot use pool map: it is closed");
  }

  #add(id: unknown, given: K): Entry<K, C> {
    this.#supervisor?.checkRequest();
    const { key, transport, options, follow } = this.#blueprint.plan(
      given,
      () => entry.key,
    );
    const membership: Membership = {
      key,
      supervisor: this.#supervisor,
      cap: this.#cap,
      follow,
      onEmpty: (usedAt, isWarming) => {
        entry.isWarming = isWarming;
        this.#watch(entry, usedAt);
      },
      onClose: (done) => this.#forget(entry, done),
      onStray: () => this.#countStray(entry),
    };
    const tied = { ...options, [MEMBERSHIP]: membership };
    const entry: Entry<K, C> = {
      id,
      key,
      pool: new Pool(transport, tied),
      timer: new Timer((time) => this.#dropIfUnused(entry, time)),
      usedAt: 0,
      isWarming: false,
    };
    // The user's functions above may have called back into the map.
    this.#checkOpen();
    const rival = this.#entries.get(id);
    if (rival) return rival;
    this.#entries.set(id, entry);
    this.#watch(entry, now());
    return entry;
  }

  #watch(entry: Entry<K, C>, usedAt: number): void {
    if (this.#entries.get(entry.id) !== entry) return;
    entry.usedAt = Math.max(entry.usedAt, usedAt);
    entry.timer.ringBy(entry.usedAt + this.#poolIdleTimeoutMs);
  }

  #dropIfUnused(entry: Entry<K, C>, time: number): void {
    const { total, pending } = entry.pool.stats();
    // A pool that is in use will say when it is empty.
    if (total > 0 || pending > 0 || entry.isWarming) return;
    if (time < entry.usedAt + this.#poolIdleTimeoutMs) this.#watch(entry, 0);
    else entry.pool.close();
  }

  #countStray(entry: Entry<K, C>): void {
    // A pool that has not gone yet counts it for itself.
    if (this.#entries.get(entry.id) === entry) return;
    if (this.#leaving.has(entry.pool)) return;
    this.#past.created++;
    this.#past.closed++;
  }

  async #forget(
    { id, pool, timer }: Entry<K, C>,
    closed: Promise<void>,
  ): Promise<void> {
    timer.cancel();
    this.#entries.delete(id);
    this.#leaving.add(pool);
    await closed;
    this.#leaving.delete(pool);
    addStats(this.#past, pool.stats());
  }
}
