/**
 * Pools for MySQL and MariaDB, on the connections of `mysql2/promise`. You hand in
 * the driver.
 *
 * @module
 */
export { MysqlPool } from "./pool.ts";
export { mysqlTransport } from "./transport.ts";
export type {
  MysqlCallbackPool,
  MysqlPoolConnection,
  MysqlPoolOf,
  MysqlPoolOptions,
} from "./types.ts";
