// `pool.query("SELECT 1")` on 10 connections, the default of both pools.
import pg from "pg";
import { rate, runContender } from "../measure.ts";

function selectOne(pool: pg.Pool, callers: number) {
  return rate(callers, async (more) => {
    while (more()) {
      const { rowCount } = await pool.query("SELECT 1");
      if (rowCount !== 1) throw new Error("No row");
    }
  });
}

await runContender<[url: string, callers: number]>({
  "pg.Pool": (connectionString, callers) =>
    selectOne(new pg.Pool({ connectionString }), callers),
  async PgPool(connectionString, callers) {
    const { PgPool } = await import("../../transport/pg/mod.ts");
    const pool = new PgPool({ Client: pg.Client, connectionString });
    return selectOne(pool, callers);
  },
});
