import pg from "pg";
import { Pool } from "../../../mod.ts";
import { pgTransport } from "../../../transport/pg/mod.ts";
import {
  ask,
  assert,
  type Config,
  pidOf,
  type Rig,
  type Scenarios,
  SLEEP,
  until,
} from "./rig.ts";

async function cancels(rig: Rig, config: Config): Promise<void> {
  const pool = rig.pool(config);
  const client = await pool.connect();
  const pid = await pidOf(client);
  const failed = assert.rejects(client.query(SLEEP));
  await rig.untilAsleep(pid);
  await pool.pool.close({ graceMs: 0 });
  await failed;
  await rig.untilGone(pid);
  client.release();
}

async function withPlainPool(
  rig: Rig,
  use: (pool: Pool<pg.Client>) => Promise<void>,
) {
  const transport = pgTransport(() => new pg.Client(rig.target.url));
  const pool = new Pool(transport, { maxConnections: 1 });
  await use(pool).finally(() => pool.close({ graceMs: 0 }));
}

export const FAULTS: Scenarios = {
  async "a backend killed while idle is evicted, with or without a listener"(
    rig,
  ) {
    const pool = rig.pool();
    await rig.kill(await pidOf(pool));
    await until(() => pool.totalCount === 0);
    const codes: unknown[] = [];
    pool.on("error", (error) => codes.push((error as pg.DatabaseError).code));
    await rig.kill(await pidOf(pool));
    await until(() => pool.pool.stats().total === 0);
    assert.deepEqual(codes, ["57P01"]);
  },

  async "a backend killed while leased fails only its holder"(rig) {
    const pool = rig.pool({ max: 1 });
    for (const isRunning of [true, false]) {
      const client = await pool.connect();
      const pid = await pidOf(client);
      client.removeAllListeners();
      const ended = new Promise((resolve) => client.once("end", resolve));
      const failed = isRunning &&
        assert.rejects(client.query(SLEEP), { code: "57P01" });
      const waiter = pidOf(pool);
      if (isRunning) await rig.untilAsleep(pid);
      await rig.kill(pid);
      await Promise.all([failed, ended]);
      client.release();
      assert.notEqual(await waiter, pid);
    }
  },

  async "a backend killed under pool.query is not reused"(rig) {
    const pool = rig.pool({ max: 1 });
    const pid = await pidOf(pool);
    const failed = assert.rejects(pool.query(SLEEP), { code: "57P01" });
    const waiter = pidOf(pool);
    await rig.untilAsleep(pid);
    await rig.kill(pid);
    await failed;
    assert.notEqual(await waiter, pid);
  },

  async "the server's idle time-out evicts"(rig) {
    const pool = rig.pool();
    await pool.query("SET idle_session_timeout = 20");
    await until(() => pool.totalCount === 0);
    assert.equal(await ask(pool, "1"), 1);
  },

  async "callers share what a connection limit allows"(rig) {
    await rig.admin.query(
      "DROP ROLE IF EXISTS few; CREATE ROLE few LOGIN PASSWORD 'few' CONNECTION LIMIT 0",
    );
    const pool = rig.pool({ ...rig.fields, user: "few", password: "few" });
    await assert.rejects(pidOf(pool), { code: "53300" });
    await rig.admin.query("ALTER ROLE few CONNECTION LIMIT 2");
    await until(() => pidOf(pool).catch(() => false));
    const pids = await Promise.all(
      Array.from({ length: 200 }, () => pidOf(pool)),
    );
    assert(new Set(pids).size <= 2);
  },

  async "an open or failed transaction is rolled back at release"(rig) {
    for (const pipeline of [false, true]) {
      const pool = rig.pool({ max: 1, pipeline });
      const pid = await pidOf(pool);
      for (const last of ["SELECT 1", "SELECT 1 / 0"]) {
        const client = await pool.connect();
        await client.query("BEGIN");
        await client.query("INSERT INTO notes VALUES (1)");
        await client.query(last).catch(() => {});
        client.release();
        assert.equal(await pidOf(pool), pid);
        await pool.query("COMMIT");
        assert.deepEqual(await rig.notes(), []);
      }
    }
  },

  async "a release in a query's callback sees the new state"(rig) {
    const pool = rig.pool({ max: 1 });
    const client = await pool.connect();
    client.query("BEGIN; INSERT INTO notes VALUES (1)", () => client.release());
    await pool.query("COMMIT");
    assert.deepEqual(await rig.notes(), []);
  },

  async "a clean release sends nothing"(rig) {
    const pool = rig.pool({ max: 1 });
    let replies = 0;
    pool.on(
      "connect",
      ({ connection }) => connection.on("readyForQuery", () => replies++),
    );
    for (
      const text of ["SELECT 1", "SELECT 1 / 0", "BEGIN; COMMIT", "SELECT 2"]
    ) {
      await pool.query(text).catch(() => {});
    }
    assert.equal(replies, 4);
  },

  async "a client released in mid-query reaches nobody until it is clean"(rig) {
    for (const pipeline of [false, true]) {
      const pool = rig.pool({ max: 1, pipeline });
      const client = await pool.connect();
      await rig.admin.query("BEGIN; LOCK notes");
      const left = [
        client.query("BEGIN"),
        client.query("INSERT INTO notes VALUES (1)"),
      ];
      client.release();
      const next = pool.query("COMMIT");
      await left[0];
      assert.equal(pool.pool.stats().leased, 0);
      await rig.admin.query("COMMIT");
      await Promise.all([...left, next]);
      assert.deepEqual(await rig.notes(), []);
    }
  },

  async "a query that outlasts its release is cancelled"(rig) {
    const pool = rig.pool({ max: 1, healthCheckTimeoutMs: 20 });
    const client = await pool.connect();
    const pid = await pidOf(client);
    const failed = assert.rejects(client.query(SLEEP));
    await rig.untilAsleep(pid);
    client.release();
    assert.notEqual(await pidOf(pool), pid);
    await failed;
    await rig.untilGone(pid);
  },

  async "maxLeaseMs cancels the holder's query"(rig) {
    const client = await rig.pool({ maxLeaseMs: 100 }).connect();
    await assert.rejects(client.query(SLEEP));
    await rig.untilGone(Reflect.get(client, "processID"));
  },

  async "an error that a client emits fails its connect, or evicts it"(rig) {
    const error = new Error("emitted");
    const pool = rig.pool();
    const client = await pool.connect();
    const pid = await pidOf(client);
    client.release();
    client.emit("error", error);
    await rig.untilGone(pid);
    pool.Client = class extends pg.Client {
      constructor(config?: string | pg.ClientConfig) {
        super(config);
        queueMicrotask(() =>
          this.connection.once("connect", () => this.emit("error", error))
        );
      }
    };
    await assert.rejects(pool.connect(), error);
  },

  "a revoked lease's query is cancelled": (rig) => cancels(rig, {}),
  "it is cancelled over TLS": (rig) =>
    cancels(rig, { ssl: { ca: rig.target.ca } }),
  "it is cancelled over a Unix socket": (rig) =>
    cancels(rig, { ...rig.fields, host: rig.target.socketFolder }),

  async "an SQL error keeps the client, unless a new one would cure it"(rig) {
    const pool = rig.pool({ max: 1 });
    const pid = await pidOf(pool);
    await assert.rejects(pool.query("SELECT $1::int", ["x"]), {
      code: "22P02",
    });
    assert.equal(await pidOf(pool), pid);

    const all = { name: "all", text: "SELECT * FROM notes" };
    const causes = {
      "0A000": "ALTER TABLE notes ADD m int",
      "26000": "DEALLOCATE ALL",
    };
    for (const [code, cause] of Object.entries(causes)) {
      await pool.query(all);
      await pool.query(cause);
      await assert.rejects(pool.query(all), { code });
      await pool.query(all);
    }
    await pool.query("SET default_transaction_read_only = on");
    await assert.rejects(pool.query("DELETE FROM notes"), { code: "25006" });
    await pool.query("DELETE FROM notes");
  },

  async "a query with a row limit that fails holds up nobody"(rig) {
    const pool = rig.pool({ max: 1 });
    const query = { text: "SELECT 1 / 0", rows: 5 };
    await assert.rejects(pool.query(query), { code: "22012" });
    assert.equal(pool.totalCount, 0);
    assert.equal(await ask(pool, "1"), 1);
  },

  "pgTransport: a throw in a transaction commits nothing": (rig) =>
    withPlainPool(rig, async (pool) => {
      await assert.rejects(async () => {
        using lease = await pool.acquire();
        await lease.connection.query("BEGIN; INSERT INTO notes VALUES (1)");
        throw new RangeError();
      }, RangeError);
      await pool.use((client) => client.query("COMMIT"));
      assert.deepEqual(await rig.notes(), []);
    }),

  "pgTransport: a broken constraint costs no reconnect, and a death one": (
    rig,
  ) =>
    withPlainPool(rig, async (pool) => {
      for (let i = 0; i < 3; i++) {
        await assert.rejects(
          pool.use((client) =>
            client.query("INSERT INTO notes VALUES (1), (1)")
          ),
          { code: "23505" },
        );
      }
      await rig.kill(await pool.use(pidOf));
      await until(() => pool.stats().total === 0);
      await pool.use(pidOf);
      assert.equal(pool.stats().created, 2);
    }),
};
