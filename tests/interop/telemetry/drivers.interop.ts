import { assert, assertEquals, assertRejects } from "@std/assert";
import { inspect } from "node:util";
import { createConnection } from "mysql2/promise";
import pg from "pg";
import type { PoolEvent, PoolOptions } from "../../../mod.ts";
import { MysqlPool } from "../../../transport/mysql2/mod.ts";
import { PgPool } from "../../../transport/pg/mod.ts";
import { POOL_NAME, startSdk } from "../../otel/rig.ts";
import { launch } from "../../runtimes/launch.ts";
import { startMariadbByUrl } from "../recipes/servers.ts";
import { startPostgres } from "../../support/postgres.ts";
import { until } from "../../support/time.ts";

const ROOT = new URL("../../../", import.meta.url);
const DB = "db.client.connection";
const PARAMETER = "4111-1111-1111-1111";

type Options = Pick<PoolOptions<unknown>, "name" | "telemetry" | "onEvent">;

const DRIVERS = {
  pg: {
    start: startPostgres,
    /** Four ways to query, three times, and one of the ways asks twice. */
    queries: 15,
    // Its error quotes the value.
    failing: "SELECT $1::int",
    fatal: "SELECT $1::text, pg_terminate_backend(pg_backend_pid())",
    open(connectionString: string, options: Options) {
      const { Client } = pg;
      const pool = new PgPool({ Client, connectionString, max: 1, ...options });
      return {
        pool,
        hold: () => pool.connect(),
        query: (sql: string, ...values: string[]) => pool.query(sql, values),
        use: (sql: string, ...values: string[]) =>
          pool.pool.use((connection) => connection.query(sql, values)),
        [Symbol.asyncDispose]: () => pool.end(),
      };
    },
  },
  mysql2: {
    start: startMariadbByUrl,
    queries: 9,
    failing: "SELECT nonsense nonsense ?",
    fatal: "KILL IF(? = '', 0, CONNECTION_ID())",
    open(uri: string, options: Options) {
      const pool = new MysqlPool({
        createConnection,
        uri,
        connectionLimit: 1,
        ...options,
      });
      return {
        pool,
        hold: () => pool.getConnection(),
        query: (sql: string, ...values: string[]) => pool.query(sql, values),
        use: (sql: string, ...values: string[]) =>
          pool.pool.use((connection) => connection.query(sql, values)),
        [Symbol.asyncDispose]: () => pool.end(),
      };
    },
  },
};

for (const [name, driver] of Object.entries(DRIVERS)) {
  Deno.test(`telemetry of a pool of ${name}`, async (t) => {
    await using server = await driver.start();

    await t.step("its metrics follow the conventions", async () => {
      using sdk = startSdk();
      const { telemetry } = sdk;
      await using db = driver.open(server.url, { name: "shop", telemetry });
      const held = await db.hold();
      const waiting = db.query("SELECT 1");
      await until(() => db.pool.pool.stats().pending === 1);
      await assertRejects(() => db.pool.pool.acquire({ timeoutMs: 1 }));
      const busy = await sdk.collect();
      held.release();
      await waiting;
      await until(() => db.pool.pool.stats().idle === 1);
      const quiet = await sdk.collect();

      const shop = { [POOL_NAME]: "shop" };
      const gauges = [busy, quiet].map((report) => ({
        used: report.values(`${DB}.count`, { [`${DB}.state`]: "used" }),
        idle: report.values(`${DB}.count`, { [`${DB}.state`]: "idle" }),
        pending: report.values(`${DB}.pending_requests`, shop),
      }));
      assertEquals(gauges, [
        { used: [1], idle: [0], pending: [1] },
        { used: [0], idle: [1], pending: [0] },
      ]);
      assertEquals(quiet.series(`${DB}.limit`), [[shop, 1]]);
      assertEquals(quiet.series(`${DB}.timeouts`), [[shop, 1]]);
      assertEquals(quiet.counts(`${DB}.create_time`), [[shop, 1]]);
      assertEquals(quiet.counts(`${DB}.wait_time`), [[shop, 2]]);
      assertEquals(quiet.counts(`${DB}.use_time`), [[shop, 2]]);
    });

    await t.step("it reports no password or parameter", async () => {
      using sdk = startSdk();
      const events: PoolEvent[] = [];
      const options = {
        telemetry: sdk.telemetry,
        onEvent: (event: PoolEvent) => void events.push(event),
      };
      const wrong = new URL(server.url);
      const { password } = wrong;
      wrong.password += "-wrong";
      await using refused = driver.open(wrong.href, options);
      await assertRejects(() => refused.query("SELECT 1"));
      await using db = driver.open(server.url, options);
      const quoting = () => db.query(driver.failing, PARAMETER);
      const error = await assertRejects(quoting, Error, PARAMETER);
      await assertRejects(() => db.query(driver.fatal, PARAMETER));
      await until(() => events.some(({ type }) => type === "close"));
      await assertRejects(() => db.use(driver.fatal, PARAMETER));
      // This is how pg's own guide has a holder report a failure.
      const held = await db.hold();
      (held.release as (error: Error) => void)(error);

      const pools = [refused.pool, db.pool];
      const all = [events, await sdk.collect(), sdk.spans(), pools];
      const text = inspect(all, {
        depth: 12,
        maxArrayLength: null,
        maxStringLength: null,
      });
      assert(text.includes("leasepool.connection.errors"));
      assert(password.length > 8);
      for (const secret of [password, PARAMETER]) {
        const at = text.indexOf(secret);
        assertEquals(at, -1, text.slice(Math.max(0, at - 600), at + 100));
      }
    });

    await t.step("the driver's spans keep their parents", async () => {
      const { code, stdout, stderr } = await launch(
        "Node",
        "../interop/telemetry/spans_program.ts",
        [ROOT.href, name, server.url],
      );
      assertEquals(code, 0, stderr);
      const spans: { sql?: string; parent?: string }[] = JSON.parse(stdout);
      const queries = spans.filter(({ sql }) => sql?.startsWith("SELECT 1 AS"));
      assertEquals(queries.length, driver.queries);
      assertEquals(
        queries.map(({ parent }) => `SELECT 1 AS ${parent}`),
        queries.map(({ sql }) => sql),
      );
    });
  });
}
