import { assertEquals } from "@std/assert";
import { int, mysqlTable } from "drizzle-orm/mysql-core";
import { drizzle } from "drizzle-orm/mysql2";
import knex from "knex";
import { Kysely, MysqlDialect } from "kysely";
import type { Case, Rig } from "./rig.ts";

const IDS = Array.from({ length: 20 }, (_, id) => id);
const COMMITTED = IDS.filter((id) => id % 2 === 0)
  .flatMap((id) => [id, id + 100]).sort((a, b) => a - b);

type Insert = (id: number) => PromiseLike<unknown>;

/** Twenty transactions at once, of two inserts each. Every other one throws. */
async function transact(
  rig: Rig,
  transaction: (work: (insert: Insert) => Promise<void>) => Promise<unknown>,
): Promise<void> {
  const results = await Promise.allSettled(
    IDS.map((id) =>
      transaction(async (insert) => {
        await insert(id);
        await insert(id + 100);
        if (id % 2) throw new Error("undo");
      })
    ),
  );
  assertEquals(
    results.map((it) => it.status === "rejected" && it.reason.message),
    IDS.map((id) => id % 2 === 1 && "undo"),
  );
  assertEquals(await rig.items(), COMMITTED);
}

async function idsOf(rows: AsyncIterable<{ id: number }>): Promise<number[]> {
  const ids = [];
  for await (const { id } of rows) ids.push(id);
  return ids;
}

export const ORM_CASES: Record<string, Case> = {
  async Kysely(rig) {
    await using pool = rig.dropIn({ connectionLimit: 4 });
    let created = 0;
    const db = new Kysely<{ item: { id: number } }>({
      dialect: new MysqlDialect({
        pool: pool.pool,
        onCreateConnection: () => Promise.resolve(void created++),
      }),
    });
    await transact(
      rig,
      (work) =>
        db.transaction().execute((tx) =>
          work((id) => tx.insertInto("item").values({ id }).execute())
        ),
    );
    const rows = db.selectFrom("item").selectAll().orderBy("id").stream();
    assertEquals(await idsOf(rows), COMMITTED);
    assertEquals(created, pool.pool.stats().created);
    await db.destroy();
    assertEquals(pool.pool.stats().total, 0);
  },

  async Drizzle(rig) {
    await using pool = rig.dropIn({ connectionLimit: 4 });
    const item = mysqlTable("item", { id: int().primaryKey() });
    const db = drizzle(pool);
    await transact(
      rig,
      (work) =>
        db.transaction((tx) => work((id) => tx.insert(item).values({ id }))),
    );
    assertEquals(await db.$count(item), COMMITTED.length);
    assertEquals(pool.pool.stats().leased, 0);
  },

  async knex(rig) {
    await using pool = rig.dropIn({ connectionLimit: 4 });
    // Its types ask for the second, and JavaScript may give the first.
    for (const connectionPool of [pool as never, pool.pool]) {
      await pool.query("DELETE FROM item");
      const db = knex({ client: "mysql2", connectionPool });
      await transact(
        rig,
        (work) =>
          db.transaction((tx) => work((id) => tx("item").insert({ id }))),
      );
      assertEquals(await idsOf(db("item").orderBy("id").stream()), COMMITTED);
      await db.destroy();
    }
  },
};
