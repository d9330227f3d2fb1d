import { assert, assertEquals } from "@std/assert";
import { drizzle } from "drizzle-orm/mysql2";
import type { Knex } from "knex";
import { MysqlDialect } from "kysely";
import mysql from "mysql2/promise";
import { Pool } from "../../../mod.ts";
import { MysqlPool, mysqlTransport } from "../../../transport/mysql2/mod.ts";

const { createConnection } = mysql;

Deno.test("a MysqlPool goes where mysql2's pool is asked for, with no cast", async () => {
  const config: mysql.PoolOptions = { host: "127.0.0.1", connectionLimit: 2 };
  await using pool = new MysqlPool({
    createConnection,
    ...config,
    password: () => Promise.resolve("secret"),
    setup: (connection) => connection.ping(),
  });
  const original: mysql.Pool = pool;
  const forKnex: Knex.Config[] = [{ connectionPool: pool.pool }];
  new MysqlDialect({ pool: pool.pool });
  assert(drizzle(pool).$client === original);
  assert(forKnex[0].connectionPool instanceof Pool);
  assertEquals(pool.pool.stats().total, 0);
});

Deno.test("the driver's types flow through", async () => {
  // @ts-expect-error The driver has no such option.
  await new MysqlPool({ createConnection, hots: "127.0.0.1" }).end();
  // @ts-expect-error It is a number.
  await new MysqlPool({ createConnection, port: true }).end();
  await using pool: Pool<mysql.Connection> = new Pool(
    mysqlTransport(() => createConnection({ host: "127.0.0.1" })),
  );
  assertEquals(pool.stats().total, 0);
});
