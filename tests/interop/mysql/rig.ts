import mysql from "mysql2/promise";
import { Pool, type PoolOptions } from "../../../mod.ts";
import {
  MysqlPool,
  type MysqlPoolOptions,
  mysqlTransport,
} from "../../../transport/mysql2/mod.ts";
import { until } from "../../support/time.ts";

export type Config = mysql.ConnectionOptions;
export type Case = (rig: Rig) => Promise<void>;
type Options = Partial<MysqlPoolOptions<mysql.Connection, Config>>;

/** The first column of the first row, as a number. */
export async function ask(on: mysql.Connection, sql: string): Promise<number> {
  const [rows] = await on.query<mysql.RowDataPacket[]>(sql);
  return Number(Object.values(rows[0])[0]);
}

export const idOf = (on: mysql.Connection) => ask(on, "SELECT CONNECTION_ID()");

/** What a promise rejects with. */
export function failure(
  work: PromiseLike<unknown>,
): Promise<Error & { code?: string }> {
  return Promise.resolve(work).then(
    () => Promise.reject(new Error("It should have failed")),
    (error) => error,
  );
}

/** An empty table `item`, and a connection from outside the pools to watch with. */
export class Rig {
  private constructor(
    readonly config: Config,
    readonly admin: mysql.Connection,
  ) {}

  static async run(config: Config, test: Case): Promise<void> {
    const admin = await mysql.createConnection(config);
    admin.on("error", () => {});
    try {
      await admin.query("CREATE OR REPLACE TABLE item (id INT PRIMARY KEY)");
      await test(new Rig(config, admin));
    } finally {
      admin.destroy();
    }
  }

  pool(options: PoolOptions<mysql.Connection> = {}, config: Config = {}) {
    const all = { ...this.config, ...config };
    return new Pool(mysqlTransport(() => mysql.createConnection(all)), {
      maxConnections: 1,
      healthCheckTimeoutMs: 60_000,
      ...options,
    });
  }

  dropIn(options: Options = {}) {
    return new MysqlPool<mysql.Connection, Config>({
      createConnection: mysql.createConnection,
      ...this.config,
      connectionLimit: 1,
      ...options,
    });
  }

  /** The ids that have been committed. */
  async items(): Promise<number[]> {
    const [rows] = await this.admin.query<mysql.RowDataPacket[]>(
      "SELECT id FROM item ORDER BY id",
    );
    return rows.map(({ id }) => id);
  }

  /** Makes `BLOCKED` wait until `unblock`. */
  async block(): Promise<void> {
    await this.admin.query("SELECT GET_LOCK('gate', 60)");
  }

  async unblock(): Promise<void> {
    await this.admin.query("SELECT RELEASE_LOCK('gate')");
  }

  untilBlocked(count: number): Promise<void> {
    const sql = "SELECT COUNT(*) FROM information_schema.processlist " +
      "WHERE state = 'User lock'";
    return until(async () => await ask(this.admin, sql) === count);
  }
}

export const BLOCKED = "SELECT GET_LOCK('gate', 60) + RELEASE_LOCK('gate')";
