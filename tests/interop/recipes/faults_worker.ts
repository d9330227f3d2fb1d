// On Cloudflare, pg has a socket of its own that is only a little like Node's.
import pg from "pg";
import { PgPool } from "../../../transport/pg/mod.ts";

const poolOf = (connectionString: string, maxLeaseMs = Infinity) =>
  new PgPool({ Client: pg.Client, connectionString, max: 1, maxLeaseMs });

const codeOf = (error: { code?: string }) => error.code;

async function answerAndEnd(pool: ReturnType<typeof poolOf>) {
  const { rows } = await pool.query("SELECT 42 AS answer");
  await pool.end();
  return rows[0].answer;
}

const FAULTS: Record<string, (url: string) => Promise<object>> = {
  async transaction(url) {
    const pool = poolOf(url);
    await pool.query("CREATE TEMP TABLE notes (n int)");
    const client = await pool.connect();
    await client.query("BEGIN; INSERT INTO notes VALUES (1)");
    client.release();
    const { rowCount } = await pool.query("SELECT * FROM notes");
    const { created } = pool.pool.stats();
    await pool.end();
    return { rows: rowCount, created };
  },
  async revoked(url) {
    const pool = poolOf(url, 1000);
    const hasFailed = await pool.query("SELECT pg_sleep(600)")
      .then(() => false, () => true);
    return { hasFailed, answer: await answerAndEnd(pool) };
  },
  async killed(url) {
    const pool = poolOf(url);
    const code = await pool
      .query("SELECT pg_terminate_backend(pg_backend_pid())").catch(codeOf);
    return { code, answer: await answerAndEnd(pool) };
  },
  async login(url) {
    const pool = poolOf(url.replace("test:", "test:wrong"));
    const code = await pool.query("SELECT 1").catch(codeOf);
    await pool.end();
    return { code };
  },
};

export default {
  async fetch(request: Request, env: { DATABASE_URL: string }) {
    const fault = FAULTS[new URL(request.url).pathname.slice(1)];
    return Response.json(await fault(env.DATABASE_URL));
  },
};
