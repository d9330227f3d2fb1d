import { EventEmitter } from "node:events";
import { check, FUNCTION } from "../../internal/check.ts";
import { DISPOSE } from "../../internal/dispose.ts";
import type { PoolOptions } from "../../pool/options.ts";
import { Pool } from "../../pool/pool.ts";
import type { Transport } from "../../pool/transport.ts";
import type { PromiseConnection } from "./driver.ts";
import type { PooledConnection } from "./pooled_connection.ts";

type Callback = (error: unknown, ...results: unknown[]) => void;

/** The pool with promises that it stands behind. */
interface Owner extends EventEmitter {
  readonly config: unknown;
  query(sql: unknown, values: unknown): Promise<unknown[]>;
  execute(sql: unknown, values: unknown): Promise<unknown[]>;
  end(): Promise<void>;
}

/**
 * A `Pool` that also has the methods of mysql2's pool with callbacks, since knex
 * and users of Kysely expect that one at `.pool`.
 */
export class CallbackPool extends Pool<PromiseConnection> {
  readonly #owner: Owner;
  readonly #lend: () => Promise<PooledConnection>;

  constructor(
    transport: Transport<PromiseConnection>,
    options: PoolOptions<PromiseConnection>,
    owner: Owner,
    lend: () => Promise<PooledConnection>,
  ) {
    super(transport, options);
    this.#owner = owner;
    this.#lend = lend;
  }

  static {
    const { prototype } = EventEmitter;
    const names = Object.getOwnPropertyNames(prototype).filter((name) =>
      name !== "constructor" && !name.startsWith("_") &&
      typeof Reflect.get(prototype, name) === "function"
    );
    for (const name of [...names, "escape", "escapeId", "format"]) {
      Object.defineProperty(this.prototype, name, {
        configurable: true,
        writable: true,
        value(this: CallbackPool, ...values: unknown[]): unknown {
          const owner = this.#owner;
          const result = Reflect.apply(Reflect.get(owner, name), owner, values);
          return result === owner ? this : result;
        },
      });
    }
  }

  get config(): unknown {
    return this.#owner.config;
  }

  promise(): Owner {
    return this.#owner;
  }

  getConnection(callback: Callback): void {
    check("get connection", "callback", callback, FUNCTION);
    report(this.#lend().then(({ core }) => [core]), callback);
  }

  releaseConnection(connection: { release(): void }): void {
    connection.release();
  }

  query(sql: unknown, values: unknown, callback?: unknown): void {
    this.#run("query", sql, values, callback);
  }

  execute(sql: unknown, values: unknown, callback?: unknown): void {
    this.#run("execute", sql, values, callback);
  }

  end(callback: Callback = () => {}): void {
    this.#owner.end().then(() => queueMicrotask(() => callback(undefined)));
  }

  [DISPOSE](): void {
    this.end();
  }

  #run(
    method: "query" | "execute",
    sql: unknown,
    values: unknown,
    callback: unknown,
  ): void {
    if (typeof values === "function") [values, callback] = [undefined, values];
    if (typeof callback !== "function") {
      throw new TypeError(
        `Cannot ${method} without a callback: to stream rows, use a connection ` +
          "from getConnection",
      );
    }
    report(this.#owner[method](sql, values), callback as Callback);
  }
}

/** What the callback throws is an uncaught exception, as it is with mysql2. */
function report(work: Promise<unknown[]>, callback: Callback): void {
  work.then(
    (results) => queueMicrotask(() => callback(null, ...results)),
    (error) => queueMicrotask(() => callback(error)),
  );
}
