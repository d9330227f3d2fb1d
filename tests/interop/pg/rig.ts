// It runs on Node and Bun too, so it uses nothing of Deno's.
import assert from "node:assert/strict";
import pg from "pg";
import { PgPool, type PgPoolConfig } from "../../../transport/pg/mod.ts";
import { until } from "../../support/time.ts";

export { assert, until };

export interface Target {
  readonly url: string;
  readonly socketFolder: string;
  /** The authority of the server's certificate. */
  readonly ca: string;
}

export type Config = Omit<PgPoolConfig<typeof pg.Client>, "Client">;
export type Scenarios = Record<string, (rig: Rig) => Promise<void>>;
type Queryable = Pick<pg.Pool, "query">;

export const SLEEP = "SELECT pg_sleep(600)";

export async function ask(on: Queryable, what: string): Promise<number> {
  return (await on.query(`SELECT (${what})::int AS n`)).rows[0].n;
}

export const pidOf = (on: Queryable) => ask(on, "pg_backend_pid()");

/** One scenario's pools, an empty table `notes`, and a session that looks on. */
export class Rig {
  readonly admin: pg.Client;
  readonly #pools: PgPool<typeof pg.Client>[] = [];

  private constructor(readonly target: Target) {
    this.admin = new pg.Client(target.url).on("error", () => {});
  }

  static async run(target: Target, scenario: Scenarios[string]): Promise<void> {
    const rig = new Rig(target);
    await rig.admin.connect();
    try {
      await rig.admin.query(
        "DROP TABLE IF EXISTS notes; CREATE TABLE notes (n int PRIMARY KEY)",
      );
      await scenario(rig);
    } finally {
      for (const { pool } of rig.#pools) await pool.close({ graceMs: 0 });
      await rig.admin.end();
    }
  }

  /** The server's address and login as options, and not as a URL. */
  get fields() {
    const { hostname, port, username, password } = new URL(this.target.url);
    return {
      connectionString: undefined,
      host: hostname,
      port: Number(port),
      user: username,
      password,
      database: "postgres",
    };
  }

  pool(config: Config = {}): PgPool<typeof pg.Client> {
    const pool = new PgPool({
      Client: pg.Client,
      connectionString: this.target.url,
      // A busy machine must not make a rollback look hung.
      healthCheckTimeoutMs: 60_000,
      ...config,
    });
    this.#pools.push(pool);
    return pool;
  }

  async notes(): Promise<number[]> {
    const { rows } = await this.admin.query("SELECT n FROM notes ORDER BY n");
    return rows.map(({ n }) => n);
  }

  async kill(pid: number): Promise<void> {
    await ask(this.admin, `pg_terminate_backend(${pid})`);
  }

  untilAsleep(pid: number): Promise<void> {
    return until(() => this.#count(`pid = ${pid} AND wait_event = 'PgSleep'`));
  }

  untilGone(pid: number): Promise<void> {
    return until(async () => await this.#count(`pid = ${pid}`) === 0);
  }

  #count(where: string): Promise<number> {
    return ask(
      this.admin,
      `SELECT count(*) FROM pg_stat_activity WHERE ${where}`,
    );
  }
}
