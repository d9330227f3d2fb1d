// Only type-checked, with the drivers' own types.
import mysql from "mysql2/promise";
import pg from "pg";
import { Pool } from "leasepool";
import { MysqlPool, mysqlTransport } from "leasepool/mysql2";
import { PgPool, pgTransport } from "leasepool/pg";

const { createConnection } = mysql;
export const forPg: pg.Pool = new PgPool({ Client: pg.Client, max: 1 });
export const forMysql: mysql.Pool = new MysqlPool({ createConnection });
// @ts-expect-error: the driver is needed
new PgPool({ max: 1 });
// @ts-expect-error: the cap is a number
new MysqlPool({ createConnection, connectionLimit: "1" });

export const clients: Pool<pg.Client> = new Pool(
  pgTransport(() => new pg.Client()),
);
export const connections: Pool<mysql.Connection> = new Pool(
  mysqlTransport(() => createConnection({})),
);
