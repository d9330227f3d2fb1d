import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import net from "node:net";
import { inspect } from "node:util";
import mysql from "mysql2/promise";
import { ConnectError, Pool } from "../../../mod.ts";
import { MysqlPool, mysqlTransport } from "../../../transport/mysql2/mod.ts";

const { createConnection } = mysql;

Deno.test("the options and their defaults are those of mysql2's pool", async () => {
  const cases: object[] = [
    {},
    { connectionLimit: "3", queueLimit: 2, waitForConnections: 0 },
    { connectionLimit: 0, maxIdle: 1, idleTimeout: 0, resetOnRelease: true },
    { uri: "mysql://u:p@127.0.0.1/d?connectionLimit=4&timezone=+02:00" },
    { connectionLimit: 2.5, maxIdle: 1.5, queueLimit: 1.5 },
    { noBackslashEscapes: true, stringifyObjects: true, timezone: "Z" },
  ];
  const values = ["it's \\", new Date(0), { a: 1 }];
  for (const options of cases) {
    await using theirs = mysql.createPool({ ...options });
    await using ours = new MysqlPool({
      createConnection,
      escaper: mysql,
      ...options,
    });
    const [expected, actual] = [theirs, ours].map((pool) => [
      { ...pool.pool.config, connectionConfig: undefined },
      values.map((value) => pool.escape(value)),
      pool.format("UPDATE t SET a = ?, b = ? SET ?", values),
      pool.pool.escapeId("a.b`"),
    ]);
    assertEquals(actual, expected);
  }
});

Deno.test("a uri fills the config, and a bad one is not quoted", async () => {
  const uri = "mysql://u:s3c/ret@127.0.0.1:1/d";
  const error = assertThrows(
    () => new MysqlPool({ createConnection, uri }),
    TypeError,
    "uri",
  );
  assert(!inspect(error).includes("s3c"));
  await using pool = new MysqlPool({
    createConnection,
    uri: uri.replace("c/r", ""),
  });
  assertEquals(Reflect.get(pool.pool.config, "connectionConfig"), {
    host: "127.0.0.1",
    port: 1,
    user: "u",
    database: "d",
  });
});

Deno.test("mistakes are named", async () => {
  assertThrows(() => new MysqlPool({} as never), TypeError, "createConnection");
  assertThrows(() => mysqlTransport({} as never), TypeError, "connect");
  await using pool = new MysqlPool({ createConnection });
  assertThrows(() => pool.escape(1), TypeError, "escaper");
  assertThrows(() => pool.pool.query("DO 1"), TypeError, "callback");
  assertThrows(
    () => pool.query("DO 1", (() => {}) as never),
    Error,
    "Callback",
  );
  await using other = new MysqlPool({
    createConnection: () => Promise.resolve({} as mysql.Connection),
  });
  await assertRejects(() => other.getConnection(), TypeError, "mysql2/promise");
});

Deno.test("the driver gets its own options only, and no secret shows", async () => {
  const given: object[] = [];
  const refusal = new Error("refused");
  const theirs = { uri: "mysql://u:hunter2@127.0.0.1/d", password: "hunter2" };
  const pool = new MysqlPool({
    createConnection(config: typeof theirs): Promise<mysql.Connection> {
      given.push(config);
      return Promise.reject(refusal);
    },
    ...theirs,
    maxUses: 3,
  });
  assert(await pool.getConnection().catch((error) => error) === refusal);
  assertEquals(given, [theirs]);
  assert(!inspect([pool, pool.config], { depth: 20 }).includes("hunter2"));
  await pool.end();
});

Deno.test("a handshake that hangs holds neither its caller nor the pool", async () => {
  for (const passesSignal of [false, true]) {
    using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    const address = { host: "127.0.0.1", port: listener.addr.port };
    let opening: Promise<mysql.Connection> | undefined;
    const pool = new Pool(
      mysqlTransport(({ signal }) =>
        opening = createConnection({
          ...address,
          connectTimeout: 0,
          stream: passesSignal && (() => net.connect({ ...address, signal })),
        })
      ),
      { connectTimeoutMs: 200, closeTimeoutMs: Infinity },
    );
    const failed = assertRejects(() => pool.acquire(), ConnectError);
    {
      using peer = await listener.accept();
      await failed;
      await pool.close();
      if (passesSignal) assertEquals(await peer.read(new Uint8Array(1)), null);
    }
    await assertRejects(() => opening!);
  }
});

Deno.test("a database connection is never shared", () => {
  const shared = { maxLeasesPerConnection: 2 };
  for (
    const make of [
      () => new MysqlPool({ createConnection, ...shared }),
      () => new Pool(mysqlTransport(() => createConnection({})), shared),
    ]
  ) {
    assertThrows(make, RangeError, "maxLeasesPerConnection must be 1");
  }
});
