import { EventEmitter } from "node:events";
import { ASYNC_DISPOSE } from "../../internal/dispose.ts";
import { CallbackPool } from "./callback_pool.ts";
import type { PromiseConnection } from "./driver.ts";
import { Lender } from "./lender.ts";
import { type Settings, toSettings } from "./options.ts";
import type { MysqlPoolOf, MysqlPoolOptions } from "./types.ts";

/** A pool of the driver's connections `C`. */
export type MysqlPool<C> = MysqlPoolOf<C>;

/**
 * Takes the place of the pool of `mysql2/promise`, with its options, defaults,
 * methods, events and errors. Where a program has `mysql.createPool(config)`, write
 * `new MysqlPool({ createConnection: mysql.createConnection, ...config })`.
 */
// A class cannot have the members of a type parameter, hence the cast.
export const MysqlPool: new <C, O>(
  options: MysqlPoolOptions<C, O>,
) => MysqlPool<C> = class MysqlPool extends EventEmitter {
  readonly pool: CallbackPool;
  readonly #settings: Settings;
  readonly #lender: Lender<CallbackPool>;

  constructor(options: object) {
    super();
    this.#settings = toSettings(options);
    this.#lender = new Lender(
      this.#settings,
      this,
      (transport, options) =>
        new CallbackPool(transport, options, this, () => this.#lender.lend()),
    );
    this.pool = this.#lender.pool;
  }

  get config(): Settings["config"] {
    return this.#settings.config;
  }

  getConnection(): Promise<PromiseConnection> {
    const { Promise } = this.#settings;
    return this.#adopt(this.#lender.lend().then((it) => it.handle(Promise)));
  }

  releaseConnection(connection?: { release?(): void }): void {
    connection?.release?.();
  }

  query(sql: unknown, values?: unknown): Promise<unknown[]> {
    refuseCallback(values);
    return this.#adopt(this.#lender.run("query", sql, values));
  }

  execute(sql: unknown, values?: unknown): Promise<unknown[]> {
    refuseCallback(values);
    return this.#adopt(this.#lender.run("execute", sql, values || []));
  }

  end(): Promise<void> {
    return this.#adopt(this.#lender.end());
  }

  [ASYNC_DISPOSE](): Promise<void> {
    return this.end();
  }

  escape(value: unknown): string {
    return this.#escaper("escape").escape(value, ...this.#dialect());
  }

  escapeId(name: unknown): string {
    return this.#escaper("escapeId").escapeId(name, false);
  }

  format(sql: unknown, values?: unknown): string {
    return this.#escaper("format").format(sql, values, ...this.#dialect());
  }

  #escaper(method: string): NonNullable<Settings["escaper"]> {
    if (this.#settings.escaper) return this.#settings.escaper;
    throw new TypeError(
      `Cannot call ${method}: give the pool the option escaper: mysql`,
    );
  }

  #dialect(): unknown[] {
    const { stringifyObjects, timezone, noBackslashEscapes } =
      this.config.connectionConfig;
    return [
      Boolean(stringifyObjects),
      timezone || "local",
      { noBackslashEscapes: Boolean(noBackslashEscapes) },
    ];
  }

  /** mysql2's option `Promise` names the class of what it returns. */
  #adopt<T>(work: Promise<T>): Promise<T> {
    const { Promise } = this.#settings;
    return Promise ? new Promise((...ends) => work.then(...ends)) : work;
  }
} as never;

function refuseCallback(values: unknown): void {
  if (typeof values !== "function") return;
  throw new Error("Callback function is not available with promise clients.");
}
