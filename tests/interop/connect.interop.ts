import { assertEquals } from "@std/assert";
import mysql from "mysql2/promise";
import pg from "pg";
import { connect } from "../../mod.ts";
import { mysqlTransport } from "../../transport/mysql2/mod.ts";
import { pgTransport } from "../../transport/pg/mod.ts";
import { startMariadb } from "../support/mariadb.ts";
import { startPostgres } from "../support/postgres.ts";

Deno.test("connect opens one connection to PostgreSQL", async () => {
  await using server = await startPostgres();
  const transport = pgTransport(() => new pg.Client(server.url));
  const client = await connect(transport);
  assertEquals((await client.query("SELECT 7 AS n")).rows, [{ n: 7 }]);
  await transport.close(client);
});

Deno.test("connect opens one connection to MariaDB", async () => {
  await using server = await startMariadb();
  const transport = mysqlTransport(() => mysql.createConnection(server.config));
  const connection = await connect(transport);
  const [rows] = await connection.query("SELECT 7 AS n");
  assertEquals<unknown>(rows, [{ n: 7 }]);
  await transport.close(connection);
});
