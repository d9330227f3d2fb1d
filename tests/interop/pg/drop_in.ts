import { AsyncLocalStorage } from "node:async_hooks";
import { createServer, type Socket } from "node:net";
import { inspect } from "node:util";
import pg from "pg";
import Cursor from "pg-cursor";
import QueryStream from "pg-query-stream";
import { ask, assert, pidOf, type Scenarios, until } from "./rig.ts";

const SERIES = "SELECT generate_series(1, 500) AS n";

export const DROP_IN: Scenarios = {
  async "query takes text, a config or a Query, with a promise or a callback"(
    rig,
  ) {
    const pool = rig.pool({ max: 1 });
    const text = "SELECT $1::int AS n";
    const results = await Promise.all([
      pool.query(text, [1]),
      pool.query({ text, values: [1] }),
      pool.query(new pg.Query(text, [1])) as unknown,
      new Promise((resolve) =>
        pool.query(text, [1], (_, result) => resolve(result))
      ),
      new Promise((resolve) =>
        pool.query("SELECT 1 AS n", (_, result) => resolve(result))
      ),
      new Promise((resolve) =>
        pool.query(new pg.Query(text, [1], (_, result) => resolve(result)))
      ),
    ]) as pg.QueryResult[];
    for (const { rows } of results) assert.deepEqual(rows, [{ n: 1 }]);
    const circle: unknown[] = [];
    circle.push({ circle });
    for (const bad of [[null], [text, "1"], [text, [circle]]]) {
      await assert.rejects(pool.query(...bad as [string]));
    }
    assert.equal(await ask(pool, "2"), 2);
  },

  async "a cursor or stream gives its client back however it ends"(rig) {
    const pool = rig.pool({ max: 1 });
    const pid = await pidOf(pool);
    const cursor = pool.query(new Cursor(SERIES));
    assert.equal((await cursor.read(10)).length, 10);
    assert.equal(pool.idleCount, 0);
    // These two end while they still wait for the client.
    await pool.query(new Cursor(SERIES)).close();
    pool.query(new QueryStream(SERIES)).destroy();
    await cursor.close();
    assert.equal(
      (await pool.query(new QueryStream(SERIES)).toArray()).length,
      500,
    );
    for await (const _ of pool.query(new QueryStream(SERIES))) break;
    await assert.rejects(pool.query(new Cursor("SELECT 1 / 0")).read(1), {
      code: "22012",
    });
    await assert.rejects(pool.query(new QueryStream("nonsense")).toArray(), {
      code: "42601",
    });
    assert.equal(await pidOf(pool), pid);
    await pool.end();
    await assert.rejects(
      pool.query(new Cursor(SERIES)).read(1),
      /after calling end/,
    );
    await assert.rejects(
      pool.query(new QueryStream(SERIES)).toArray(),
      /after calling end/,
    );
  },

  async "events and counts follow a client's life"(rig) {
    const seen: string[] = [];
    const pool = rig.pool({
      max: 1,
      onConnect: () => seen.push("onConnect"),
      verify: (_, done) => done(void seen.push("verify")),
    });
    for (const name of ["connect", "acquire", "release", "remove"] as const) {
      pool.on(name, () => seen.push(name));
    }
    const counts = () => [pool.totalCount, pool.idleCount, pool.waitingCount];
    const [first, second] = [pool.connect(), pool.connect()];
    assert.deepEqual(counts(), [1, 0, 1]);
    (await first).release();
    (await second).release(true);
    assert.deepEqual(counts(), [0, 0, 0]);
    await pool.end();
    assert.equal(
      seen.join(),
      "onConnect,connect,verify,acquire,release,acquire,release,remove",
    );
    assert(pool.ending && pool.ended);
    await assert.rejects(pool.end(), /more than once/);
  },

  async "a connect listener's query needs no await"(rig) {
    const pool = rig.pool();
    pool.on("connect", (client) => void client.query("SET my.n = 7"));
    assert.equal(await ask(pool, "current_setting('my.n')"), 7);
    assert.equal(pool.pool.stats().created, 1);
  },

  async "a listener that throws loses no slot"(rig) {
    const pool = rig.pool({ max: 1 });
    const fail = () => assert.fail("listener");
    for (const name of ["connect", "acquire"]) {
      pool.once(name, fail);
      await assert.rejects(pool.connect(), /listener/);
    }
    const client = await pool.connect();
    pool.once("release", fail);
    assert.throws(() => client.release(), /listener/);
    assert.equal(await ask(pool, "1"), 1);
  },

  async "a second release throws, and leaves the next holder alone"(rig) {
    const pool = rig.pool({ max: 1 });
    const client = await pool.connect();
    const { release } = client;
    const next = pool.connect();
    client.release();
    assert.throws(() => client.release(), /already been released/);
    assert.equal(await next, client);
    assert.throws(release, /already been released/);
    assert.equal(pool.pool.stats().leased, 1);
  },

  async "min opens nothing, and limits the idle time-out"(rig) {
    const pool = rig.pool({ min: 2, idleTimeoutMillis: 5 });
    await pidOf(pool);
    assert.equal(pool.pool.stats().created, 1);
    const clients = await Promise.all([1, 2, 3, 4].map(() => pool.connect()));
    for (const client of clients) client.release();
    await until(() => pool.totalCount <= 2);
    await rig.admin.query("SELECT pg_sleep(0.05)");
    assert.equal(pool.totalCount, 2);
  },

  async "maxUses and maxLifetimeSeconds retire a client"(rig) {
    const once = rig.pool({ maxUses: 1 });
    assert.notEqual(await pidOf(once), await pidOf(once));
    const brief = rig.pool({ maxLifetimeSeconds: 0.01 });
    const client = await brief.connect();
    await until(() => brief.expiredCount === 1);
    client.release();
    assert.deepEqual([brief.expiredCount, brief.totalCount], [0, 0]);
  },

  async "max may be text, and may be changed"(rig) {
    const pool = rig.pool({ max: "1" as unknown as number });
    await pool.connect();
    const second = pool.connect();
    assert.equal(pool.waitingCount, 1);
    pool.options.max = 2;
    await second;
  },

  async "a connect to a silent server times out, and closes its socket"(rig) {
    const sockets: Socket[] = [];
    const server = createServer((socket) =>
      sockets.push(socket.resume().on("error", () => {}))
    );
    await new Promise<void>((resolve) =>
      server.listen(0, "127.0.0.1", resolve)
    );
    const { port } = server.address() as { port: number };
    const pool = rig.pool({ ...rig.fields, port, connectionTimeoutMillis: 20 });
    await assert.rejects(
      pool.connect(),
      /Connection terminated due to connection timeout/,
    );
    await pool.end();
    await until(() => sockets.every((socket) => socket.destroyed));
    await new Promise((resolve) => server.close(resolve));
  },

  async "query goes through an override of connect"(rig) {
    const pool = rig.pool({ max: 1 });
    const connect = pool.connect.bind(pool);
    let tenant = 0;
    pool.connect =
      ((use: Parameters<typeof connect>[0]) =>
        connect((error, client, done) =>
          client!.query(
            `SET my.n = ${++tenant}`,
            () => use(error, client, done),
          )
        )) as typeof connect;
    assert.equal(await ask(pool, "current_setting('my.n')"), 1);
    const rows = pool.query(
      new QueryStream("SELECT current_setting('my.n') AS n"),
    );
    assert.deepEqual(await rows.toArray(), [{ n: "2" }]);
  },

  async "a client that is taken back is forgotten"(rig) {
    const pool = rig.pool({ maxLeaseMs: 20, maxLifetimeSeconds: 0.001 });
    await pool.connect();
    await until(() => pool.pool.stats().total === 0);
    assert.equal(pool.expiredCount, 0);
  },

  async "end serves those who wait"(rig) {
    const pool = rig.pool({ max: 1 });
    const answers = Promise.all([ask(pool, "1"), ask(pool, "2")]);
    await pool.end();
    assert.deepEqual(await answers, [1, 2]);
  },

  async "a password function is asked at each connect"(rig) {
    const passwords = ["wrong", rig.fields.password, rig.fields.password];
    const pool = rig.pool({
      ...rig.fields,
      password: () => passwords.shift()!,
      maxUses: 1,
    });
    await assert.rejects(
      pidOf(pool),
      (error) => error instanceof pg.DatabaseError && error.code === "28P01",
    );
    await pidOf(pool);
    await pidOf(pool);
    assert.deepEqual(passwords, []);
  },

  async "no password or parameter is in an event or a printout"(rig) {
    for (const config of [{}, rig.fields]) {
      const events: unknown[] = [];
      const pool = rig.pool({
        ...config,
        max: 1,
        onEvent: (event) => events.push(event),
      });
      pool.on("error", (error) => events.push(error));
      const client = await pool.connect();
      await client.query("SELECT $1::int", ["s3cret"]).catch(client.release);
      await rig.kill(await pidOf(pool));
      await until(() => pool.totalCount === 0);
      const text = inspect([pool, pool.options, events], { depth: 9 }) +
        JSON.stringify(pool);
      assert.match(text, /57P01/);
      assert(!text.includes(rig.fields.password) && !text.includes("s3cret"));
    }
  },

  async "a caller who waited keeps its async context"(rig) {
    const pool = rig.pool({ max: 1 });
    const storage = new AsyncLocalStorage<number>();
    const seen = [1, 2, 3].map((id) =>
      new Promise((resolve) =>
        storage.run(id, () =>
          pool.connect((_error, _client, done) => {
            resolve(storage.getStore());
            done();
          }))
      )
    );
    assert.deepEqual(await Promise.all(seen), [1, 2, 3]);
  },
};
