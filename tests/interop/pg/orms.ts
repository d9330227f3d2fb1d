// No cast stands between a PgPool and an ORM here, so this is a test of types too.
import { PrismaPg } from "@prisma/adapter-pg";
import { sql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/node-postgres";
import knex from "knex";
import { Kysely, PostgresDialect } from "kysely";
import pg from "pg";
import { PgPool } from "../../../transport/pg/mod.ts";
import { assert, type Rig, type Scenarios } from "./rig.ts";

/** Inserts `n`, calls `midway`, and inserts `n + 100`, in one transaction. */
type Transact = (n: number, midway: () => void) => Promise<unknown>;

/** Of 30 transactions at once, those with an odd number throw midway. */
async function commitsAndRollsBack(
  rig: Rig,
  pool: PgPool<typeof pg.Client>,
  transact: Transact,
) {
  const all = Array.from({ length: 30 }, (_, n) => n);
  await Promise.all(
    all.map((n) =>
      n % 2
        ? assert.rejects(transact(n, () => assert.fail("odd")), /odd/)
        : transact(n, () => {})
    ),
  );
  const even = all.filter((n) => n % 2 === 0);
  assert.deepEqual(await rig.notes(), [...even, ...even.map((n) => n + 100)]);
  const { acquired, leased, closed } = pool.pool.stats();
  assert.deepEqual({ acquired, leased, closed }, {
    acquired: 30,
    leased: 0,
    closed: 0,
  });
}

function underDrizzle(rig: Rig, pool: PgPool<typeof pg.Client>) {
  const db = drizzle({ client: pool });
  return commitsAndRollsBack(
    rig,
    pool,
    (n, midway) =>
      db.transaction(async (tx) => {
        await tx.execute(sql`INSERT INTO notes VALUES (${n})`);
        midway();
        await tx.execute(sql`INSERT INTO notes VALUES (${n + 100})`);
      }),
  );
}

export const ORMS: Scenarios = {
  async Kysely(rig) {
    const pool = rig.pool({ max: 4 });
    const db = new Kysely<{ notes: { n: number } }>({
      dialect: new PostgresDialect({ pool }),
    });
    await commitsAndRollsBack(
      rig,
      pool,
      (n, midway) =>
        db.transaction().execute(async (tx) => {
          await tx.insertInto("notes").values({ n }).execute();
          midway();
          await tx.insertInto("notes").values({ n: n + 100 }).execute();
        }),
    );
    await db.destroy();
    assert(pool.ended);
  },

  Drizzle: (rig) => underDrizzle(rig, rig.pool({ max: 4 })),

  async "Drizzle, on a subclass of any name"(rig) {
    class Db extends PgPool<typeof pg.Client> {}
    const pool = new Db({
      Client: pg.Client,
      connectionString: rig.target.url,
      max: 4,
    });
    assert(pool instanceof Db && pool.constructor === Db);
    await underDrizzle(rig, pool).finally(() => pool.end());
  },

  async knex(rig) {
    const pool = rig.pool({ max: 4 });
    const db = knex({ client: "pg", connectionPool: pool });
    await commitsAndRollsBack(
      rig,
      pool,
      (n, midway) =>
        db.transaction(async (tx) => {
          await tx("notes").insert({ n });
          midway();
          await tx("notes").insert({ n: n + 100 });
        }),
    );
    await db.destroy();
  },

  // It takes the steps that Prisma's generated client takes.
  async "Prisma's adapter"(rig) {
    const pool = rig.pool({ Pool: pg.Pool, max: 4 });
    const adapter = await new PrismaPg(pool).connect();
    assert.equal(adapter.underlyingDriver(), pool);
    assert.equal(pool instanceof PgPool, true);
    await commitsAndRollsBack(rig, pool, async (n, midway) => {
      const tx = await adapter.startTransaction();
      const run = (sql: string) =>
        tx.executeRaw({ sql, args: [], argTypes: [] });
      try {
        await run(`INSERT INTO notes VALUES (${n})`);
        midway();
        await run(`INSERT INTO notes VALUES (${n + 100})`);
        await run("COMMIT");
        await tx.commit();
      } catch (error) {
        await run("ROLLBACK");
        await tx.rollback();
        throw error;
      }
    });
    await adapter.dispose();
  },

  async "Prisma's adapter fails aloud without the option Pool"(rig) {
    await assert.rejects(new PrismaPg(rig.pool()).connect(), /Pool: pg\.Pool/);
  },
};
