import { check, FUNCTION, withMethods } from "../../internal/check.ts";
import { POOL_RULES, type PoolOptions } from "../../pool/options.ts";
import type { Connect, PromiseConnection } from "./driver.ts";

type Values = Record<string, unknown>;
type Escape = (...values: unknown[]) => string;

/** The options of a `MysqlPool`, sorted by whom they are for. */
export interface Settings {
  readonly pool: PoolOptions<PromiseConnection>;
  readonly connect: Connect;
  readonly escaper?: Record<"escape" | "escapeId" | "format", Escape>;
  readonly Promise?: PromiseConstructor;
  /** What mysql2's pool has under this name, less the secrets. */
  readonly config: {
    readonly connectionLimit: number;
    readonly maxIdle: number;
    readonly idleTimeout: number;
    readonly queueLimit: number;
    readonly waitForConnections: boolean;
    readonly resetOnRelease: boolean;
    readonly connectionConfig: Values;
  };
}

const ESCAPER = withMethods(
  "the module mysql2/promise",
  "escape",
  "escapeId",
  "format",
);
const SECRET = /^(password|uri$|ssl$)/;
/** What a password function and `setup` get beyond the driver's own time-out. */
const CONNECT_MARGIN_MS = 20_000;

export function toSettings(options: object): Settings {
  const { createConnection, escaper, ...rest } = { ...options } as Values;
  check("create pool", "createConnection", createConnection, FUNCTION);
  if (escaper !== undefined) check("create pool", "escaper", escaper, ESCAPER);
  const ours: Values = {};
  const theirs: Values = {};
  for (const [name, value] of Object.entries(rest)) {
    // Both libraries have a `maxIdle`.
    const isOurs = Object.hasOwn(POOL_RULES, name) && name !== "maxIdle";
    if (value !== undefined) (isOurs ? ours : theirs)[name] = value;
  }
  const config = toConfig(withUriParameters(theirs), ours.maxConnections);
  return {
    pool: { ...toPoolOptions(config, ours), ...ours },
    async connect() {
      const { password } = theirs;
      // A copy, since the driver writes to it.
      return (createConnection as (config: Values) => Promise<object>)({
        ...theirs,
        password: typeof password === "function" ? await password() : password,
      });
    },
    escaper: escaper as Settings["escaper"],
    Promise: theirs.Promise as Settings["Promise"],
    config,
  };
}

/** mysql2 reads the address from `uri`, and any option from its query, as JSON. */
function withUriParameters(options: Values): Values {
  const all = { ...options };
  if (!options.uri) return all;
  // The error of `new URL` would quote the password.
  if (!URL.canParse(String(options.uri))) {
    throw new TypeError(
      "Cannot create pool: uri is not a URL; percent-encode its password",
    );
  }
  const url = new URL(String(options.uri));
  all.host ||= decodeURIComponent(url.hostname.replace(/^\[|\]$/g, ""));
  all.port ||= Number(url.port) || 3306;
  all.user ||= decodeURIComponent(url.username);
  all.database ||= decodeURIComponent(url.pathname.slice(1));
  for (const [name, text] of url.searchParams) {
    try {
      all[name] ||= JSON.parse(text);
    } catch {
      // The plus of a time zone such as +02:00 has become a space.
      all[name] ||= text.replace(/^ /, "+");
    }
  }
  return all;
}

function toConfig(options: Values, cap: unknown): Settings["config"] {
  const connectionLimit = numberOr(cap ?? options.connectionLimit, 10);
  const { waitForConnections = true } = options;
  return {
    connectionLimit,
    maxIdle: numberOr(options.maxIdle, connectionLimit),
    idleTimeout: numberOr(options.idleTimeout, 60_000),
    queueLimit: numberOr(options.queueLimit, 0),
    waitForConnections: Boolean(waitForConnections),
    resetOnRelease: Boolean(options.resetOnRelease),
    connectionConfig: Object.fromEntries(
      Object.entries(options).filter(([name]) => !SECRET.test(name)),
    ),
  };
}

function toPoolOptions(config: Settings["config"], ours: Values): PoolOptions {
  // Otherwise mysql2 closes no idle connection, whatever `idleTimeout` says.
  const trims = config.maxIdle < config.connectionLimit;
  const connectMs = numberOr(config.connectionConfig.connectTimeout, 10_000);
  const hasHook = ours.healthCheck ?? ours.reset ?? ours.prepare;
  return {
    // A share of the server's limit may be a fraction. These round as mysql2 does.
    maxConnections: Math.ceil(config.connectionLimit) || Infinity,
    maxIdle: trims ? Math.floor(config.maxIdle) : Infinity,
    idleTimeoutMs: trims ? Math.max(config.idleTimeout, 1) : Infinity,
    maxPending: config.waitForConnections
      ? Math.ceil(config.queueLimit) || Infinity
      : 0,
    acquireTimeoutMs: Infinity,
    connectTimeoutMs: (connectMs || Infinity) + CONNECT_MARGIN_MS,
    // It also bounds a query left running at release, which mysql2 lets finish.
    healthCheckTimeoutMs: hasHook ? undefined : Infinity,
  };
}

/** mysql2 takes numbers as text too, as they come from the environment. */
function numberOr(value: unknown, fallback: number): number {
  return Number.isNaN(Number(value)) ? fallback : Number(value);
}
