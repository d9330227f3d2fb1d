import { assert, assertEquals } from "@std/assert";
import { once } from "node:events";
import type { Connection as CoreConnection, Query } from "mysql2";
import type mysql from "mysql2/promise";
import { until } from "../../support/time.ts";
import { ask, BLOCKED, type Case, failure, idOf } from "./rig.ts";

const INSERT = "INSERT INTO item VALUES (1)";
const COMMANDS =
  "SELECT variable_value FROM information_schema.session_status " +
  "WHERE variable_name = 'QUESTIONS'";

type Work = (connection: mysql.Connection) => Promise<unknown>;

const coreOf = (connection: mysql.Connection): CoreConnection =>
  Reflect.get(connection, "connection");

const inTurn = (...statements: string[]): Work => async (connection) => {
  for (const sql of statements) await connection.query(sql).catch(() => {});
};

const OPEN_TRANSACTIONS: Record<string, Work> = {
  "BEGIN": inTurn("BEGIN", INSERT),
  "BEGIN, and rows last": inTurn("BEGIN", INSERT, "SELECT 1"),
  "BEGIN, and an error last": inTurn("BEGIN", INSERT, INSERT),
  "autocommit off": inTurn("SET autocommit = 0", INSERT),
  "autocommit off, and a read": inTurn(
    "SET autocommit = 0",
    "SELECT * FROM item",
  ),
  "autocommit off, and only an error": inTurn(
    "SET autocommit = 0",
    "INSERT INTO item VALUES (1), (1)",
  ),
  "statements that end in an error": inTurn(`BEGIN; ${INSERT}; ${INSERT}`),
  "a procedure that fails": inTurn(
    `CREATE OR REPLACE PROCEDURE p() BEGIN START TRANSACTION; ${INSERT}; ${INSERT}; END`,
    "CALL p()",
  ),
  "many affected rows": inTurn(
    "BEGIN",
    "INSERT INTO item SELECT seq FROM seq_1_to_512",
  ),
  async "prepared statements"(connection) {
    await connection.beginTransaction();
    await connection.execute("INSERT INTO item VALUES (?)", [1]);
    await connection.prepare("DO 1");
  },
  async "rows whose reader resumes inside its listener"(connection) {
    await inTurn("BEGIN", INSERT)(connection);
    const core = coreOf(connection);
    // Such a row begins as an OK packet does.
    const rows = core.query("SELECT '', '', '', '' FROM seq_1_to_2");
    rows.once("fields", () => {
      core.pause();
      setTimeout(() => core.resume());
    });
    await once(rows.on("result", () => core.resume()), "end");
  },
  "queries that nobody awaits"(connection) {
    connection.query("BEGIN");
    connection.query(INSERT);
    return Promise.resolve();
  },
};

const rollsBack = (work: Work): Case => async (rig) => {
  for (const mode of [{}, { compress: true }, { pipelining: 4 }]) {
    await using pool = rig.pool({}, { multipleStatements: true, ...mode });
    const id = await pool.use(idOf);
    await pool.use(work);
    await pool.use(async (next) => {
      assertEquals(await ask(next, "SELECT @@in_transaction"), 0);
      assertEquals(await idOf(next), id);
      await next.commit();
    });
    assertEquals(await rig.items(), []);
  }
};

export const TRANSPORT_CASES: Record<string, Case> = {
  ...Object.fromEntries(
    Object.entries(OPEN_TRANSACTIONS).map((
      [name, work],
    ) => [`a release rolls back: ${name}`, rollsBack(work)]),
  ),

  async "a clean release sends nothing"(rig) {
    await using pool = rig.pool();
    const before = await pool.use((it) => ask(it, COMMANDS));
    await pool.use(inTurn("BEGIN", INSERT, "COMMIT"));
    await pool.use(inTurn("INSERT INTO item SELECT seq FROM seq_2_to_258"));
    await pool.use(inTurn(INSERT, "SELECT 1"));
    await pool.use((it) => it.execute("SELECT ?", [1]));
    assertEquals(await pool.use((it) => ask(it, COMMANDS)), before + 8);
  },

  async "an SQL error keeps the connection, and another error does not"(rig) {
    await using pool = rig.pool();
    const id = await pool.use(idOf);
    await pool.use((it) => it.query(INSERT));
    const error = await failure(pool.use((it) => it.query(INSERT)));
    assertEquals(error.code, "ER_DUP_ENTRY");
    await failure(pool.use((it) => it.execute("SELECT FROM", [])));
    assertEquals(await pool.use(idOf), id);
    await failure(pool.use(() => Promise.reject(new Error("mine"))));
    assert(await pool.use(idOf) !== id);
  },

  async "hooks may change the character set"(rig) {
    await using pool = rig.pool({
      setup: (it) => it.query("SET NAMES latin1"),
      reset: (it) => it.reset(),
    });
    assertEquals(await pool.use(idOf), await pool.use(idOf));
  },

  async "a connection that is killed while idle is evicted"(rig) {
    await using pool = rig.pool();
    const id = await pool.use(idOf);
    await rig.admin.query(`KILL ${id}`);
    await until(() => pool.stats().total === 0);
    assert(await pool.use(idOf) !== id);
  },

  async "with TLS too, a release rolls back and a kill evicts"(rig) {
    await using pool = rig.pool({}, { ssl: { rejectUnauthorized: false } });
    await pool.use(inTurn("BEGIN", INSERT));
    await pool.use((next) => next.commit());
    assertEquals(await rig.items(), []);
    await rig.admin.query(`KILL ${await pool.use(idOf)}`);
    await until(() => pool.stats().total === 0);
    await pool.use(idOf);
    assertEquals(pool.stats().created, 2);
  },

  async "the server's idle time-out evicts"(rig) {
    await using pool = rig.pool();
    await pool.use(inTurn("SET wait_timeout = 1"));
    await until(() => pool.stats().total === 0);
    assertEquals(await pool.use((it) => ask(it, "SELECT 1")), 1);
  },

  async "a kill in mid-query fails that query alone"(rig) {
    await using pool = rig.pool();
    await rig.block();
    const lease = await pool.acquire();
    const id = lease.connection.threadId;
    const failed = failure(lease.connection.query(BLOCKED));
    await rig.untilBlocked(1);
    await rig.admin.query(`KILL ${id}`);
    await failed;
    lease.release();
    assert(await pool.use(idOf) !== id);
  },

  async "a stream of rows fails with its connection: running, queued or late"(
    rig,
  ) {
    await using pool = rig.pool();
    await rig.block();
    using lease = await pool.acquire();
    const core = coreOf(lease.connection);
    let failures = 0;
    const read = (query: Query) =>
      query.stream().toArray().catch(() => failures++);
    read(core.query(BLOCKED));
    read(core.query(BLOCKED));
    read(core.execute(BLOCKED));
    // Nobody hears these, which must not crash the process.
    core.execute(BLOCKED);
    core.execute(BLOCKED).stream();
    await rig.untilBlocked(1);
    await rig.admin.query(`KILL ${core.threadId}`);
    await until(() => failures === 3);
    read(core.query(BLOCKED));
    core.query(BLOCKED).stream();
    await until(() => failures === 4);
  },

  async "a release in mid-query reaches nobody until the query ends"(rig) {
    await using pool = rig.pool();
    await rig.block();
    const lease = await pool.acquire();
    const running = ask(lease.connection, BLOCKED);
    lease.release();
    const next = pool.acquire();
    await rig.untilBlocked(1);
    assertEquals(pool.stats().pending, 1);
    await rig.unblock();
    assertEquals(await running, 2);
    (await next).release();
    assertEquals(pool.stats().created, 1);
  },

  async "a lease that is taken back has its query cancelled"(rig) {
    const pool = rig.pool();
    const { connection } = await pool.acquire();
    // The server would notice a lost client in SLEEP or GET_LOCK by itself.
    const failed = failure(connection.query("DO BENCHMARK(1e11, MD5('a'))"));
    const queued = failure(connection.query(INSERT));
    const running = "SELECT COUNT(*) FROM information_schema.processlist " +
      `WHERE id = ${connection.threadId} AND command <> 'Sleep'`;
    await until(() => ask(rig.admin, running));
    await pool.close({ graceMs: 0 });
    assertEquals((await failed).code, "PROTOCOL_CONNECTION_LOST");
    await queued;
    await until(async () => await ask(rig.admin, running) === 0);
    assertEquals(await rig.items(), []);
  },

  async "nor does a statement run that was sent behind that query"(rig) {
    const slow = "SELECT BENCHMARK(1e11, MD5('a'))";
    for (const queries of [[slow, INSERT], [`${slow}; ${INSERT}`]]) {
      const multipleStatements = queries.length === 1;
      const pool = rig.pool({}, { pipelining: true, multipleStatements });
      const { connection } = await pool.acquire();
      const failed = queries.map((sql) => failure(connection.query(sql)));
      const thread = "SELECT COUNT(*) FROM information_schema.processlist " +
        `WHERE id = ${connection.threadId}`;
      await until(() => ask(rig.admin, `${thread} AND command <> 'Sleep'`));
      await pool.close({ graceMs: 0 });
      await Promise.all(failed);
      await until(async () => await ask(rig.admin, thread) === 0);
      assertEquals(await rig.items(), []);
    }
  },

  async "a kill evicts although a holder has removed every listener"(rig) {
    await using pool = rig.pool();
    const id = await pool.use((it) => coreOf(it).removeAllListeners().threadId);
    await rig.admin.query(`KILL ${id}`);
    await until(() => pool.stats().total === 0);
  },
};
