import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { EventEmitter } from "node:events";
// @ts-types="@types/pg"
import pg from "pg";
import { Pool } from "../../../mod.ts";
import { PgPool, pgTransport } from "../../../transport/pg/mod.ts";

const { Client } = pg;

Deno.test("a PgPool has the type and the defaults of a pg.Pool", () => {
  const config: pg.PoolConfig = { host: "127.0.0.1", password: "secret" };
  const pool: pg.Pool = new PgPool({ ...config, Client });
  const original = new pg.Pool({ ...config, Client });
  assertEquals({ ...pool.options }, { ...original.options });
  assertEquals(pool.options.password, "secret");
});

Deno.test("this library's options do not reach the driver", () => {
  const pool = new PgPool({
    Client,
    Pool: pg.Pool,
    maxConnections: 3,
    name: "db",
  });
  assertEquals({ ...pool.options }, {
    ...new PgPool({ Client, max: 3 }).options,
  });
});

Deno.test("a missing Client or a bad option is refused", () => {
  // @ts-expect-error Client is required.
  assertThrows(() => new PgPool({}), TypeError, "Client");
  assertThrows(
    // @ts-expect-error The options keep their types.
    () => new PgPool({ Client, maxLeaseMs: "1" }),
    TypeError,
    "maxLeaseMs",
  );
});

Deno.test("a database connection is never shared", () => {
  const shared = { maxLeasesPerConnection: 2 };
  for (
    const make of [
      () => new PgPool({ Client, ...shared }),
      () => new Pool(pgTransport(() => new Client()), shared),
    ]
  ) {
    assertThrows(make, RangeError, "maxLeasesPerConnection must be 1");
  }
});

Deno.test("the option Pool changes what instanceof says of that pool only", () => {
  class Db extends PgPool<typeof Client> {}
  const classesOf = (pool: unknown) =>
    [pg.Pool, PgPool, Db, EventEmitter].map((each) => pool instanceof each);
  const Pool = pg.Pool;
  assertEquals(classesOf(new Db({ Client, Pool })), [true, true, true, true]);
  assertEquals(classesOf(new PgPool({ Client, Pool })), [
    true,
    true,
    false,
    true,
  ]);
  assertEquals(classesOf(new PgPool({ Client })), [false, true, false, true]);
  assertEquals(classesOf(new Pool()), [true, false, false, true]);
  assertEquals(classesOf(null), [false, false, false, false]);
});

Deno.test("a client that hides its connection is refused, and ended", async () => {
  let ends = 0;
  class Native extends EventEmitter {
    connect = (done?: () => void) => done?.();
    query() {}
    end = () => ends++;
  }
  const pool = new PgPool({ Client: Native });
  await assertRejects(() => pool.connect(), TypeError, "pg.native");
  await pool.end();
  assertEquals(ends, 1);
});
