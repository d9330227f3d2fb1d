import { check, FUNCTION, override } from "../../internal/check.ts";
import { KEEP_OPEN, POOL_RULES, type PoolOptions } from "../../pool/options.ts";
import type { PgClientClass, PgPoolClient } from "./client.ts";

/** The options that `pg.Pool` has beside those of its clients. */
export interface PgPoolOptions<K extends PgClientClass> {
  /** `pg.Client`. */
  Client: K;
  /**
   * `pg.Pool`, for libraries that test `instanceof pg.Pool`, as Prisma does. None
   * of its code runs.
   */
  Pool?: abstract new (...args: never[]) => unknown;
  /**
   * The cap.
   * @default {10}
   */
  max?: number | undefined;
  /** The older name of `max`. */
  poolSize?: number | undefined;
  /**
   * The idle time-out leaves this many clients open. It opens none.
   * @default {0}
   */
  min?: number | undefined;
  /**
   * Closes a client that has been idle this long; 0 or `null` means never.
   * @default {10000}
   */
  idleTimeoutMillis?: number | null | undefined;
  /** The longest wait for a client, and for a connect. By default there is none. */
  connectionTimeoutMillis?: number | undefined;
  /** Retires a client after this many checkouts. */
  maxUses?: number | undefined;
  /** Retires a client at this age, less up to 5%. */
  maxLifetimeSeconds?: number | undefined;
  /**
   * Whether the process may exit while clients are idle.
   * @default {false}
   */
  allowExitOnIdle?: boolean | undefined;
  /** Awaited once for each new client. A failure closes it. */
  onConnect?(client: InstanceType<K>): unknown;
  /** Checks each new client, after the `connect` event. */
  verify?(
    client: PgPoolClient<InstanceType<K>>,
    done: (error?: Error) => void,
  ): void;
  /** Told when a client is opened or removed. */
  log?(...messages: unknown[]): void;
  /** The class of the promises that the pool returns. */
  Promise?: PromiseConstructorLike | undefined;
}

/** The options of a `PgPool`: `pg.Client`'s, `pg.Pool`'s and this library's. */
export type PgPoolConfig<K extends PgClientClass> =
  & PgPoolOptions<K>
  & NoInfer<
    & (K extends new (config?: infer Config) => unknown
      ? Omit<Extract<Config, object>, keyof PgPoolOptions<K>>
      : never)
    & Omit<PoolOptions<InstanceType<K>>, "maxUses">
  >;

/** `pg.Pool`'s `options`, which each new client is made from. */
export type Options = PgPoolOptions<PgClientClass> & {
  max: number;
  min: number;
  maxUses: number;
  allowExitOnIdle: boolean;
  maxLifetimeSeconds: number;
  idleTimeoutMillis: number | null;
};

/** Parts the driver's options, with `pg.Pool`'s defaults, from the pool's. */
export function splitConfig(
  config: PgPoolOptions<PgClientClass>,
): [Options, PoolOptions] {
  check("create PgPool", "Client", config?.Client, FUNCTION);
  if (config.Pool !== undefined) {
    check("create PgPool", "Pool", config.Pool, FUNCTION);
  }
  const given: Record<string, unknown> = { ...config };
  const own: Record<string, unknown> = {};
  for (const name of Object.keys(POOL_RULES)) {
    if (name === "maxUses") continue;
    own[name] = given[name];
    delete given[name];
  }
  delete given.Pool;
  const options = Object.assign(given, {
    max: own.maxConnections ?? (config.max || config.poolSize || 10),
    min: config.min || 0,
    maxUses: config.maxUses || Infinity,
    allowExitOnIdle: config.allowExitOnIdle || false,
    maxLifetimeSeconds: config.maxLifetimeSeconds || 0,
    idleTimeoutMillis: config.idleTimeoutMillis === undefined
      ? 10_000
      : config.idleTimeoutMillis,
  }) as unknown as Options;
  hideSecrets(options, config);
  return [options, override(translate(options), own)];
}

/** `pg.Pool` takes numbers as text too, as they come from the environment. */
export function toCount(value: unknown): number {
  return Math.ceil(Number(value));
}

function toMs(value: unknown, unitMs = 1): number {
  return Number(value) ? Math.max(Number(value) * unitMs, 1) : Infinity;
}

function translate(options: Options): PoolOptions {
  const timeoutMs = toMs(options.connectionTimeoutMillis);
  const translated = {
    maxConnections: toCount(options.max),
    maxUses: toCount(options.maxUses),
    maxPending: Infinity,
    acquireTimeoutMs: timeoutMs,
    connectTimeoutMs: timeoutMs,
    idleTimeoutMs: toMs(options.idleTimeoutMillis),
    maxLifetimeMs: toMs(options.maxLifetimeSeconds, 1000),
    [KEEP_OPEN]: Number(options.min) || 0,
  };
  return translated;
}

function hideSecrets(options: Options, config: object): void {
  // It is not enumerable in the `options` of another pool, so it was not copied.
  if ("password" in config) hide(options, "password", config.password);
  const { ssl } = config as { ssl?: { key?: unknown } };
  if (ssl?.key) Reflect.defineProperty(ssl, "key", { enumerable: false });
  // Libraries copy the options to connect with, so the URL must stay enumerable.
  hide(
    options,
    Symbol.for("nodejs.util.inspect.custom"),
    () =>
      "connectionString" in options
        ? { ...options, connectionString: "[hidden]" }
        : { ...options },
  );
}

/** Sets a property that is neither printed nor copied. */
export function hide(object: object, key: PropertyKey, value: unknown): void {
  Reflect.defineProperty(object, key, {
    value,
    enumerable: false,
    configurable: true,
    writable: true,
  });
}
