import {
  BOOLEAN,
  checkOptions,
  either,
  FUNCTION,
  integer,
  limit,
  MS,
  oneOf,
  override,
  POSITIVE_MS,
  readOptions,
  type Rule,
  type Rules,
  SIGNAL,
  STRING,
  SYNC_FUNCTION,
  typed,
} from "../internal/check.ts";
import type { PoolEvent } from "./reporting/events.ts";
import { TELEMETRY, type Telemetry } from "./reporting/telemetry.ts";
import { leaseHooksOf, type Transport } from "./transport.ts";

/** Options of a pool. Times are milliseconds; `Infinity` turns a limit off. */
export interface PoolOptions<C = unknown> {
  /** Shown in errors and events. */
  name?: string;
  /**
   * The cap. It counts connections being opened, checked or closed too.
   * `Infinity` makes an elastic pool, in which nobody queues.
   * @default {16}
   */
  maxConnections?: number;
  /**
   * How many callers may hold one connection at once. By default the transport's
   * `capacity`, or 1.
   */
  maxLeasesPerConnection?: number;
  /**
   * Idle connections to keep ready, from the first acquire or warm-up on.
   * @default {0}
   */
  minIdle?: number;
  /**
   * The most idle connections to keep.
   * @default {Infinity}
   */
  maxIdle?: number;
  /**
   * The most callers that may wait for another's release; 0 means none.
   * @default {100000}
   */
  maxPending?: number;
  /**
   * One deadline for a caller's queueing, connect and check. 0 means never
   * queue: a free slot still connects.
   * @default {45000}
   */
  acquireTimeoutMs?: number;
  /**
   * What a caller gets who is still queued at the deadline: an error, or a
   * `"new"` connection beyond the cap.
   * @default {"fail"}
   */
  timeoutAction?: "fail" | "new";
  /**
   * How far `"new"`, or the replacement of a shared connection that is slow to
   * drain, may go beyond the cap. By default, as far as the cap.
   */
  maxOverflow?: number;
  /**
   * The longest that `connect` and `setup` may take together.
   * @default {30000}
   */
  connectTimeoutMs?: number;
  /**
   * Whether callers wait through failed connects until their deadline, or a
   * function that says so from what `connect` or `setup` threw.
   * @default {false}
   */
  retryConnect?: boolean | ((cause: unknown) => boolean);
  /**
   * The most connects under way at once.
   * @default {Infinity}
   */
  maxConnecting?: number;
  /**
   * `"adaptive"` serves the newest caller first once the queue has stood for
   * 100 ms, so that under overload those served still have time to finish.
   * @default {"fifo"}
   */
  queueOrder?: "fifo" | "adaptive";
  /**
   * The longest that a closing connection holds its slot.
   * @default {5000}
   */
  closeTimeoutMs?: number;
  /**
   * Which idle connection goes first: the last released, or the first.
   * @default {"lifo"}
   */
  leaseOrder?: "lifo" | "fifo";
  /**
   * Closes a connection that nobody has leased for this long, down to `minIdle`.
   * @default {60000}
   */
  idleTimeoutMs?: number;
  /**
   * Retires a connection at this age, less up to 5% so that those opened
   * together do not go together. It never cuts a lease short.
   * @default {Infinity}
   */
  maxLifetimeMs?: number;
  /**
   * Retires a connection after this many leases.
   * @default {Infinity}
   */
  maxUses?: number;
  /** Awaited once per connection, as part of connecting. */
  setup?(connection: C, context: { signal: AbortSignal }): unknown;
  /**
   * Awaited before each lease, in the caller's async context. A failure discards
   * the connection, and rejects that caller.
   */
  prepare?(connection: C, context: { signal: AbortSignal }): unknown;
  /** Awaited after a release, before any reuse. A failure discards. */
  reset?(connection: C, context: { signal: AbortSignal }): unknown;
  /**
   * Awaited before a reuse. On `false`, a throw or a time-out, the connection
   * is closed and the caller gets another.
   */
  healthCheck?(connection: C, context: { signal: AbortSignal }): unknown;
  /**
   * The longest that `healthCheck`, `reset` or `prepare` may take.
   * @default {5000}
   */
  healthCheckTimeoutMs?: number;
  /**
   * Skips the check at acquire for a connection that was used more recently.
   * @default {0}
   */
  healthCheckAfterIdleMs?: number;
  /**
   * Also checks each connection when it is released.
   * @default {false}
   */
  healthCheckOnRelease?: boolean;
  /**
   * Also checks each idle connection this often.
   * @default {Infinity}
   */
  healthCheckIntervalMs?: number;
  /**
   * Reports a lease held this long, with the stack that acquired it: to
   * `onEvent`, or else to `console.warn`.
   * @default {Infinity}
   */
  leakWarningMs?: number;
  /**
   * Takes back a lease held this long, and closes its connection.
   * @default {Infinity}
   */
  maxLeaseMs?: number;
  /** Told of each event as it happens. What it throws is ignored. */
  onEvent?: (event: PoolEvent) => void;
  /** Reports to OpenTelemetry. `openTelemetry` of `otel/mod.ts` makes it. */
  telemetry?: Telemetry;
}

/** Options of one acquire. */
export interface AcquireOptions {
  /** Ends the wait, which then rejects with the signal's reason. */
  signal?: AbortSignal;
  /** Replaces the pool's `acquireTimeoutMs`. */
  timeoutMs?: number;
  /**
   * A whole number. Callers with a higher one are served first.
   * @default {0}
   */
  priority?: number;
}

/** Options of one call of `use`. */
export interface UseOptions extends AcquireOptions {
  /** The same as `priority`, under the name that it has on `HttpClient`. */
  acquirePriority?: number;
  /**
   * Whether a throw discards the connection, or a function that says so. By
   * default it does, unless the transport's `survives` says that it need not.
   */
  discardOnError?: boolean | ((error: unknown) => boolean);
}

/** Options for closing a pool. */
export interface CloseOptions {
  /**
   * How long waiters are still served and leases may return.
   * @default {5000}
   */
  graceMs?: number;
}

export const POOL_RULES: Rules<PoolOptions> = {
  name: STRING,
  maxConnections: limit(1),
  maxLeasesPerConnection: limit(1),
  minIdle: integer(0, Infinity),
  maxIdle: limit(0),
  maxPending: limit(0),
  acquireTimeoutMs: MS,
  timeoutAction: oneOf("fail", "new"),
  maxOverflow: limit(0),
  connectTimeoutMs: POSITIVE_MS,
  retryConnect: either(BOOLEAN, SYNC_FUNCTION),
  maxConnecting: limit(1),
  queueOrder: oneOf("fifo", "adaptive"),
  closeTimeoutMs: POSITIVE_MS,
  leaseOrder: oneOf("lifo", "fifo"),
  idleTimeoutMs: POSITIVE_MS,
  maxLifetimeMs: POSITIVE_MS,
  maxUses: limit(1),
  setup: FUNCTION,
  prepare: FUNCTION,
  reset: FUNCTION,
  healthCheck: FUNCTION,
  healthCheckTimeoutMs: POSITIVE_MS,
  healthCheckAfterIdleMs: MS,
  healthCheckOnRelease: BOOLEAN,
  healthCheckIntervalMs: POSITIVE_MS,
  leakWarningMs: POSITIVE_MS,
  maxLeaseMs: POSITIVE_MS,
  onEvent: FUNCTION,
  telemetry: TELEMETRY,
};

export const PRIORITY: Rule = typed(
  "number",
  "a whole number",
  Number.isSafeInteger,
);

export const WAIT_RULES: Rules<AcquireOptions> = {
  signal: SIGNAL,
  timeoutMs: MS,
  priority: PRIORITY,
};

export const USE_RULES: Rules<UseOptions> = {
  ...WAIT_RULES,
  acquirePriority: PRIORITY,
  discardOnError: either(BOOLEAN, SYNC_FUNCTION),
};

const DEFAULTS = {
  maxConnections: 16,
  minIdle: 0,
  maxIdle: Infinity,
  maxPending: 100_000,
  acquireTimeoutMs: 45_000,
  timeoutAction: "fail",
  connectTimeoutMs: 30_000,
  retryConnect: false,
  maxConnecting: Infinity,
  queueOrder: "fifo",
  closeTimeoutMs: 5_000,
  leaseOrder: "lifo",
  idleTimeoutMs: 60_000,
  maxLifetimeMs: Infinity,
  maxUses: Infinity,
  healthCheckTimeoutMs: 5_000,
  healthCheckAfterIdleMs: 0,
  healthCheckOnRelease: false,
  healthCheckIntervalMs: Infinity,
  leakWarningMs: Infinity,
  maxLeaseMs: Infinity,
} satisfies PoolOptions;

/**
 * The hidden option by which the idle time-out leaves so many connections open.
 * Unlike `minIdle`, it counts leased ones too, and opens none.
 */
export const KEEP_OPEN = Symbol("keep open");

/** A pool's options, checked and with the defaults filled in. */
export type Settings =
  & PoolOptions
  & Required<Pick<PoolOptions, keyof typeof DEFAULTS>>
  & { keepOpen?: number };

export function toSettings(options: PoolOptions): Settings {
  const settings = override<Settings>(
    DEFAULTS,
    readOptions("create pool", options, POOL_RULES),
  );
  settings.keepOpen = (options as { [KEEP_OPEN]?: number })[KEEP_OPEN];
  for (const bound of ["maxConnections", "maxIdle"] as const) {
    if (settings.minIdle <= settings[bound]) continue;
    throw new RangeError(
      `Cannot create pool: minIdle (${settings.minIdle}) must not be above ` +
        `${bound} (${settings[bound]})`,
    );
  }
  return settings;
}

/** Fills in `maxLeasesPerConnection`. It is finite, so that it divides. */
export function settleCapacity(
  settings: Settings,
  transport: Transport<unknown>,
): void {
  settings.maxLeasesPerConnection = Math.min(
    settings.maxLeasesPerConnection ?? transport.capacity ?? 1,
    2 ** 30,
  );
  if (settings.maxLeasesPerConnection > 1 && leaseHooksOf(transport)) {
    throw new RangeError(
      "Cannot create pool: maxLeasesPerConnection must be 1 for a database " +
        "connection, whose holders would share its transaction",
    );
  }
}

/** The grace that the options of a `close()` ask for. */
export function toGraceMs(
  options: CloseOptions,
  action = "close pool",
): number {
  checkOptions(action, options, { graceMs: MS });
  return options.graceMs ?? 5_000;
}

/** The most callers that a new connection can take at once. */
export function capacityOf(settings: Settings): number {
  return Math.min(settings.maxLeasesPerConnection!, settings.maxUses);
}
