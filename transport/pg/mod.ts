/**
 * PostgreSQL through the `pg` driver, which you hand in: a transport for
 * `Pool`, and a stand-in for `pg.Pool`.
 *
 * @module
 */
export type { PgClient, PgClientClass, PgPoolClient } from "./client.ts";
export type { PgPoolConfig, PgPoolOptions } from "./options.ts";
export { PgPool } from "./pool.ts";
export { pgTransport } from "./transport.ts";
