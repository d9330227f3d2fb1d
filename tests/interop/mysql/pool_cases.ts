import { assert, assertEquals } from "@std/assert";
import { inspect } from "node:util";
import type { PoolConnection } from "mysql2";
import { until } from "../../support/time.ts";
import { ask, BLOCKED, type Case, failure, idOf } from "./rig.ts";

export const POOL_CASES: Record<string, Case> = {
  async "query and execute take the driver's arguments"(rig) {
    await using pool = rig.dropIn({ namedPlaceholders: true });
    const results = await Promise.all([
      pool.query("SELECT ? AS a", ["x"]),
      pool.query({ sql: "SELECT :v AS a" }, { v: "x" }),
      pool.execute("SELECT ? AS a", ["x"]),
      pool.execute({ sql: "SELECT ? AS a", values: ["x"] }),
      pool.execute("SELECT 'x' AS a"),
    ]);
    for (const [rows, fields] of results) {
      assertEquals<unknown>([rows, fields[0].name], [[{ a: "x" }], "a"]);
    }
    const bad = await failure(pool.execute("SELECT ?", [undefined as never]));
    assert(bad instanceof TypeError);
    assertEquals((await failure(pool.query("NO"))).code, "ER_PARSE_ERROR");
    const rows = await new Promise((resolve) =>
      pool.pool.query("SELECT 1 AS a", (_: unknown, it: unknown) => resolve(it))
    );
    assertEquals(rows, [{ a: 1 }]);
    assertEquals(pool.pool.stats().created, 1);
  },

  async "events come in order, and a listener may set a session up"(rig) {
    await using pool = rig.dropIn();
    const seen: string[] = [];
    for (const name of ["connection", "acquire", "enqueue", "release"]) {
      pool.on(name, () => seen.push(name));
    }
    pool.pool.on("connection", (it: PoolConnection) => {
      it.query("SET @a = 7");
      it.query("NO", () => {});
    });
    const first = await pool.getConnection();
    const second = ask(pool, "SELECT @a");
    pool.releaseConnection(first);
    assertEquals(await second, 7);
    assertEquals(
      seen.join(),
      "connection,acquire,enqueue,release,acquire,release",
    );
  },

  async "a full pool refuses with the driver's errors"(rig) {
    await using strict = rig.dropIn({ waitForConnections: false });
    await strict.getConnection();
    assertEquals((await failure(idOf(strict))).code, "POOL_CONNLIMIT");
    await using short = rig.dropIn({ queueLimit: 1 });
    await short.getConnection();
    const waiter = failure(idOf(short));
    assertEquals((await failure(idOf(short))).code, "POOL_ENQUEUELIMIT");
    await short.end();
    assertEquals((await waiter).message, "Pool is closed.");
    assertEquals((await failure(idOf(short))).message, "Pool is closed.");
  },

  async "a stale holder cannot end a later lease"(rig) {
    await using pool = rig.dropIn();
    const stale = await pool.getConnection();
    stale.release();
    const holder = await pool.getConnection();
    stale.release();
    stale.destroy();
    await stale.end();
    await stale[Symbol.asyncDispose]();
    assertEquals(await idOf(holder), stale.threadId);
    assertEquals(pool.pool.stats().leased, 1);
  },

  async "a waiter is spared a connection that is closed on its way to it"(rig) {
    await using pool = rig.dropIn({ gracefulEnd: true });
    for (const close of ["destroy", "end"] as const) {
      const stale = await pool.getConnection();
      const waiter = idOf(pool);
      stale.release();
      await stale[close]();
      assert(await waiter !== stale.threadId);
    }
  },

  async "destroy, a graceful end and a kill each free the slot"(rig) {
    await using pool = rig.dropIn({ gracefulEnd: true });
    const first = await pool.getConnection();
    first.destroy();
    await failure(idOf(first));
    await (await pool.getConnection()).end();
    await rig.admin.query(`KILL ${(await pool.getConnection()).threadId}`);
    await idOf(pool);
    assertEquals(pool.pool.stats().created, 4);
  },

  async "a connection's listeners hear of a kill once, and not of a destroy"(
    rig,
  ) {
    await using pool = rig.dropIn();
    const codes: unknown[] = [];
    pool.on(
      "connection",
      (it) => it.on("error", (error) => codes.push(error.code)),
    );
    await rig.admin.query(`KILL ${await idOf(pool)}`);
    await until(() => pool.pool.stats().total === 0);
    assertEquals(codes.length, 1);

    await rig.block();
    for (const isKilled of [true, false]) {
      const held = await pool.getConnection();
      const failed = failure(held.query(BLOCKED));
      await rig.untilBlocked(1);
      if (isKilled) await rig.admin.query(`KILL ${held.threadId}`);
      else held.destroy();
      await failed;
      await until(() => pool.pool.stats().total === 0);
      await rig.untilBlocked(0);
      assertEquals(codes.length, 2);
    }
  },

  async "a callback that destroys its connection is called once"(rig) {
    await using pool = rig.dropIn();
    const codes: unknown[] = [];
    pool.pool.getConnection<PoolConnection>((_, connection) =>
      connection.query("NO", (error) => {
        codes.push(error?.code);
        connection.destroy();
      })
    );
    await idOf(pool);
    assertEquals(codes, ["ER_PARSE_ERROR"]);
  },

  async "a lease that is held too long fails its query, and the next is served"(
    rig,
  ) {
    await using pool = rig.dropIn({ maxLeaseMs: 200 });
    await rig.block();
    const error = await failure(pool.query(BLOCKED));
    assertEquals(error.code, "PROTOCOL_CONNECTION_LOST");
    await rig.untilBlocked(0);
    (await pool.getConnection()).release();
  },

  async "end on a connection warns and releases; changeUser stays"(rig) {
    await using pool = rig.dropIn();
    const connection = await pool.getConnection();
    await connection.beginTransaction();
    await connection.changeUser({ database: "mysql" });
    const { warn } = console;
    let warnings = 0;
    console.warn = () => warnings++;
    await connection.end().finally(() => console.warn = warn);
    assertEquals(warnings, 1);
    assertEquals(await ask(pool, "SELECT DATABASE() = 'mysql'"), 1);
    assertEquals(pool.pool.stats().created, 1);
  },

  async "end lets queries finish, and waits for no release"(rig) {
    const pool = rig.dropIn({ connectionLimit: 3 });
    await rig.block();
    const [, early] = [await pool.getConnection(), await pool.getConnection()];
    const running = [ask(early, BLOCKED), ask(pool, BLOCKED)];
    early.release();
    await rig.untilBlocked(2);
    const ended = pool.end();
    await rig.unblock();
    assertEquals(await Promise.all(running), [2, 2]);
    await ended;
    assertEquals(pool.pool.stats().total, 0);
  },

  async "a stream that nobody reads is dropped without a crash"(rig) {
    await using pool = rig.dropIn({ healthCheckTimeoutMs: 20 });
    const held = await pool.getConnection();
    const core = held.connection as unknown as PoolConnection;
    const rows = core.query("SELECT * FROM seq_1_to_100000").stream();
    await until(() => rows.readableLength > 0);
    held.release();
    assert(await idOf(pool) !== held.threadId);
    assert(rows.destroyed);
  },

  async "a slow query that is left running ends, although a caller waits"(rig) {
    await using pool = rig.dropIn({ connectionLimit: 1 });
    const held = await pool.getConnection();
    const slow = held.query("DO SLEEP(2.5)");
    held.release();
    const [id] = await Promise.all([idOf(pool), slow]);
    assertEquals(id, held.threadId);
  },

  async "an SQL error that nobody hears puts no parameter in an event"(rig) {
    const events: unknown[] = [];
    await using pool = rig.dropIn({ onEvent: (event) => events.push(event) });
    const { connection } = await pool.getConnection();
    connection.query("SELECT ? FROM nothing", ["a-parameter"]);
    await until(() => pool.pool.stats().total === 0);
    const shown = inspect(events, { depth: 20 });
    assert(
      shown.includes("ER_NO_SUCH_TABLE") && !shown.includes("a-parameter"),
    );
  },

  async "resetOnRelease clears the session"(rig) {
    await using pool = rig.dropIn({ resetOnRelease: true });
    await pool.query("SET @a = 1");
    assertEquals(await ask(pool, "SELECT @a IS NULL"), 1);
    assertEquals(pool.pool.stats().created, 1);
  },

  async "maxIdle and idleTimeout close idle connections"(rig) {
    await using pool = rig.dropIn({
      connectionLimit: 3,
      maxIdle: 2,
      idleTimeout: 20,
    });
    await Promise.all([idOf(pool), idOf(pool), idOf(pool)]);
    await until(() => pool.pool.stats().total === 0);
  },

  async "a write that is refused as read-only drops its connection"(rig) {
    await using pool = rig.dropIn();
    const id = await idOf(pool);
    await pool.query("SET SESSION TRANSACTION READ ONLY");
    await failure(pool.query("INSERT INTO item VALUES (1)"));
    assert(await idOf(pool) !== id);
  },

  async "the server's connection limit is the driver's error, and passes"(rig) {
    const user = "few@'127.0.0.1'";
    await rig.admin.query(
      `CREATE OR REPLACE USER ${user} IDENTIFIED BY 'few' WITH MAX_USER_CONNECTIONS 1`,
    );
    const few = { user: "few", password: "few", database: undefined };
    await using first = rig.dropIn(few);
    await using second = rig.dropIn(few);
    await idOf(first);
    assertEquals((await failure(idOf(second))).code, "ER_USER_LIMIT_REACHED");
    await first.end();
    await until(() => idOf(second).catch(() => false));
  },

  async "a password is asked for at each connect, and secrets stay out"(rig) {
    const events: unknown[] = [];
    let asked = 0;
    await using pool = rig.dropIn({
      password: () =>
        Promise.resolve(asked++ ? rig.config.password! : "wrong-one"),
      maxUses: 2,
      onEvent: (event) => events.push(event),
    });
    const denied = await failure(idOf(pool));
    assertEquals(denied.code, "ER_ACCESS_DENIED_ERROR");
    await until(() => idOf(pool).catch(() => false));
    await failure(pool.query("SELECT ? FROM nothing", ["a-parameter"]));
    await idOf(pool);
    assertEquals(asked, 3);
    const shown = inspect([pool, pool.config, events, denied], { depth: 20 });
    for (const secret of [rig.config.password!, "wrong-one", "a-parameter"]) {
      assert(!shown.includes(secret), secret);
    }
  },
};
