import { check, FUNCTION, limit, withMethods } from "../internal/check.ts";

/** What a pool gives to {@linkcode Transport.connect}. */
export interface ConnectContext {
  /**
   * Aborts when the pool stops wanting the connection before it is ready: on a
   * time-out, or when the pool is invalidated, shrunk or closed.
   */
  signal: AbortSignal;
  /**
   * Tells the pool, at any later time, that this connection has died. An idle
   * connection is closed at once, and a leased one when its lease ends.
   */
  evict(reason?: unknown): void;
  /**
   * `setCapacity(n)` tells the pool, at any time, how many callers the peer lets
   * share this connection, 0 included. A pool always gives it. It is declared as a
   * pattern so that a context which is made by hand may leave it out.
   */
  [setCapacity: `setCapacity${string}`]: (n: number) => void;
}

/** What the library's own transports are told besides. */
export interface PoolContext extends ConnectContext {
  /** Whether several callers may hold the connection at once. */
  readonly isShared?: boolean;
  /** Whether the connection lies unused, so that its input is for nobody. */
  isIdle?(): boolean;
  /** Whether the pool is opening or checking it, which must not delay an exit. */
  isInBackground?(): boolean;
  /** The pool's, for a transport that later replaces its socket by itself. */
  readonly connectTimeoutMs?: number;
}

/**
 * Opens and closes the connections of a pool. A connection can be anything.
 *
 * @example Pool anything that is costly to make
 * ```ts
 * import { Pool, type Transport } from "../mod.ts";
 *
 * const buffers: Transport<Uint8Array> = {
 *   connect: () => new Uint8Array(1024 * 1024),
 *   close: (buffer) => buffer.fill(0),
 * };
 * await using pool = new Pool(buffers, { maxConnections: 4 });
 * await pool.use((buffer) => buffer.fill(1));
 * ```
 */
export interface Transport<C> {
  /**
   * For a protocol that multiplexes: how many callers may hold one connection,
   * unless the pool's `maxLeasesPerConnection` says.
   */
  readonly capacity?: number;
  /** Opens one connection. */
  connect(context: ConnectContext): C | Promise<C>;
  /** Closes a connection, and is awaited. It is called once for each. */
  close(connection: C): unknown;
  /**
   * Whether a connection can serve another caller. It is asked after `setup`,
   * at every release and before every reuse, so it must be cheap and synchronous.
   */
  isReusable?(connection: C): boolean;
  /**
   * Whether a connection is unharmed by what the function given to `use` threw,
   * and so is released and not discarded. `discardOnError` overrides it.
   */
  survives?(connection: C, error: unknown): boolean;
}

/** The hidden member by which the library's own transports follow their leases. */
export const LEASE_HOOKS = Symbol("lease hooks");

/** They must not throw. */
export interface LeaseHooks<C = unknown> {
  leased(connection: C): void;
  /** Not called for a discard. Says whether it needs `restore` before any reuse. */
  released(connection: C): boolean;
  /** Undoes what the holder left. It runs as part of `reset`, before the user's. */
  restore(connection: C): Promise<void>;
}

export function leaseHooksOf(transport: object): LeaseHooks | undefined {
  return (transport as { [LEASE_HOOKS]?: LeaseHooks })[LEASE_HOOKS];
}

/** What a pool opens its next connection with. */
export interface Source {
  readonly transport: Transport<unknown>;
  setup?(connection: unknown, context: { signal: AbortSignal }): unknown;
}

const TRANSPORT = withMethods(
  "an object with connect and close methods",
  "connect",
  "close",
);

export function checkTransport<C>(
  transport: Transport<C>,
  action = "create pool",
): void {
  check(action, "transport", transport, TRANSPORT);
  if (transport.capacity !== undefined) {
    check(action, "transport.capacity", transport.capacity, limit(1));
  }
  for (const name of ["isReusable", "survives"] as const) {
    if (transport[name] === undefined) continue;
    check(action, `transport.${name}`, transport[name], FUNCTION);
  }
}
