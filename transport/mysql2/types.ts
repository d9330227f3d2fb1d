import type { EventEmitter } from "node:events";
import type { PoolOptions } from "../../pool/options.ts";
import type { Pool } from "../../pool/pool.ts";

/**
 * The options of mysql2's pool, and this library's beside them, which win. `O` is
 * the driver's type of options, and `C` its type of connection.
 */
export type MysqlPoolOptions<C, O> =
  & {
    /** `createConnection` of `mysql2/promise`. */
    createConnection(config: O): PromiseLike<C>;
    /** The module `mysql2/promise`, if you call the pool's `escape` or `format`. */
    escaper?: Record<
      "escape" | "escapeId" | "format",
      (...values: never[]) => string
    >;
    /** A function is asked at each connect. */
    password?: string | (() => string | PromiseLike<string>);
    /** Has the server reset each session at release. By default it does not. */
    resetOnRelease?: boolean;
  }
  & NoInfer<Omit<O, "password"> & PoolOptions<C>>;

/** What `getConnection` gives: the driver's connection `C`, with `release`. */
export type MysqlPoolConnection<C> = C & {
  /** Gives it back. A second call does nothing. */
  release(): void;
  /** The connection with callbacks inside, typed as mysql2 types it. */
  connection: C;
};

/**
 * This library's `Pool`, with the methods of mysql2's pool with callbacks. Their
 * type parameters stand for the driver's types.
 */
export interface MysqlCallbackPool<C> extends Pool<C>, EventEmitter {
  /** The pool's options, without secrets. */
  config: C extends { config: infer O } ? O : unknown;
  /** Waits for a connection with callbacks. */
  getConnection<T = { release(): void }>(
    callback: (error: Error | null, connection: T) => unknown,
  ): void;
  /** The same as `connection.release()`. */
  releaseConnection(connection: { release(): void }): void;
  /** Runs a query, and calls the last argument. It returns no stream. */
  query<R = void>(sql: unknown, values?: unknown, callback?: unknown): R;
  /** Runs a prepared statement, and calls the last argument. */
  execute<R = void>(sql: unknown, values?: unknown, callback?: unknown): R;
  /** Closes the pool, once the queries under way have ended. */
  end(callback?: (error: never) => unknown): void;
  /** Quotes a value. It needs the option `escaper`. */
  escape(value: unknown): string;
  /** Quotes a name. It needs the option `escaper`. */
  escapeId(name: string | string[]): string;
  /** Fills in placeholders. It needs the option `escaper`. */
  format(sql: string, values?: unknown): string;
  /** mysql2 declares it, and neither pool has it. */
  unprepare(sql: string): never;
  /** The `MysqlPool` around it. */
  promise(): MysqlPoolOf<C>;
  /** Begins to close the pool. */
  [Symbol.dispose](): void;
}

/** As mysql2 declares its pool: its connection `C`, and a few methods more. */
export type MysqlPoolOf<C> = {
  /** Listens for an event. As in mysql2, it is given the connection with callbacks. */
  on(
    event: "connection" | "acquire" | "release",
    listener: (connection: MysqlPoolConnection<C>) => unknown,
  ): MysqlPoolOf<C>;
  /** The `Pool` inside, which also serves as mysql2's pool with callbacks. */
  pool: MysqlCallbackPool<C>;
  /** Waits for a connection. */
  getConnection(): Promise<MysqlPoolConnection<C>>;
  /** The same as `connection.release()`. */
  releaseConnection(connection: { release(): void }): void;
} & C;
