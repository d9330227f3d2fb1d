// The lanes of --databases. Only they need npm's drivers and Debian's servers.
import mysql from "mysql2/promise";
import pg from "pg";
import { startMariadb } from "../../tests/support/mariadb.ts";
import { startPostgres } from "../../tests/support/postgres.ts";
import { mysqlTransport } from "../../transport/mysql2/mod.ts";
import { pgTransport } from "../../transport/pg/mod.ts";
import type { LanePlan } from "./lane.ts";
import type { Size } from "./size.ts";
import { sqlClient } from "./sql_client.ts";

const SOCKET_CODES = ["ECONNRESET", "EPIPE"];
/** For cancels, and for sessions whose end the server has yet to see. */
const SESSIONS_PER_SLOT = 4;

/**
 * Starts the servers, which last until `cleanup`. A real restart would take
 * seconds, so a lane's restart ends every session instead.
 */
export async function planDatabaseLanes(
  size: Size,
  cleanup: AsyncDisposableStack,
): Promise<LanePlan[]> {
  return [await planPg(size, cleanup), await planMysql(size, cleanup)];
}

async function planPg(
  { cap }: Size,
  cleanup: AsyncDisposableStack,
): Promise<LanePlan> {
  const server = cleanup.use(await startPostgres());
  await server.restart({ max_connections: SESSIONS_PER_SLOT * cap });
  const admin = new pg.Client(server.url);
  await admin.connect();
  cleanup.defer(() => admin.end());
  const { host, port, user, password, database } = admin;

  async function stop(): Promise<void> {
    await admin.query(
      `SELECT pg_terminate_backend(pid) FROM pg_stat_activity
      WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()`,
    );
  }

  return {
    name: "pg",
    family: "Databases",
    isTuned: true,
    serve: () => ({ port, stop }),
    proxy: ["tcp"],
    client: (at) =>
      sqlClient<pg.Client>(at, {
        transport: pgTransport(() =>
          new pg.Client({ host, port: at.port, user, password, database })
        ),
        async echo(client, text) {
          const { rows: [row] } = await client.query<
            { text: string; mark: string | null }
          >(
            "SELECT $1::text AS text, current_setting('soak.mark', true) AS mark",
            [text],
          );
          return [row.text, row.mark === "open"];
        },
        begin: (client) => client.query("BEGIN; SET LOCAL soak.mark = 'open'"),
        commit: (client) => client.query("COMMIT"),
        isLoss: ({ code = "", message }) =>
          // The server's words for an ended session, and for a message cut short.
          [...SOCKET_CODES, "57P01", "08P01"].includes(code) ||
          /^Connection terminated|is not queryable$/.test(message),
      }),
  };
}

async function planMysql(
  { cap, timeoutMs }: Size,
  cleanup: AsyncDisposableStack,
): Promise<LanePlan> {
  const { config } = cleanup.use(await startMariadb());
  const admin = await mysql.createConnection(config);
  cleanup.defer(() => admin.end());
  await admin.query(`SET GLOBAL max_connections = ${SESSIONS_PER_SLOT * cap}`);

  async function stop(): Promise<void> {
    const [sessions] = await admin.query<mysql.RowDataPacket[]>(
      `SELECT id FROM information_schema.processlist
      WHERE user = ? AND id <> CONNECTION_ID()`,
      [config.user],
    );
    for (const { id } of sessions) {
      await admin.query("KILL ?", [id]).catch((error) => {
        if (error.code !== "ER_NO_SUCH_THREAD") throw error;
      });
    }
  }

  return {
    name: "mysql2",
    family: "Databases",
    serve: () => ({ port: config.port, stop }),
    proxy: ["tcp"],
    client: (at) =>
      sqlClient<mysql.Connection>(at, {
        transport: mysqlTransport(() =>
          mysql.createConnection({
            ...config,
            port: at.port,
            // Nothing else closes a handshake that the pool has given up.
            connectTimeout: 2 * timeoutMs,
          })
        ),
        async echo(connection, text) {
          const [[row]] = await connection.query<mysql.RowDataPacket[]>(
            "SELECT ? AS text, @@in_transaction AS mark",
            [text],
          );
          return [row.text, row.mark === 1];
        },
        begin: (connection) => connection.beginTransaction(),
        commit: (connection) => connection.commit(),
        isLoss: ({ code = "", message }) =>
          [
            ...SOCKET_CODES,
            "PROTOCOL_CONNECTION_LOST",
            "ER_NET_READ_ERROR",
          ].includes(code) ||
          /^Connection was killed|is in closed state$/.test(message),
      }),
  };
}
