import { assert, assertEquals } from "@std/assert";
import { fileURLToPath } from "node:url";
import { startMariadbByUrl } from "./servers.ts";
import { startPostgres } from "../../support/postgres.ts";
import { startRedis } from "../../support/redis.ts";
import { runFor } from "../../support/script.ts";
import { project, recipe, RECIPES } from "./page.ts";

const KYSELY = `import { sql } from "kysely";
  const result = await db.transaction()
    .execute((tx) => sql\`SELECT 43 AS n\`.execute(tx));`;
const DRIZZLE = `import { sql } from "drizzle-orm";
  const result = await db.transaction((tx) => tx.execute(sql\`SELECT 43 AS n\`));`;
const KNEX = `const result =
  await db.transaction((tx) => tx.raw("SELECT 43 AS n"));`;
const PRISMA = `const result = await (await adapter.connect())
  .queryRaw({ sql: "SELECT 43 AS n", args: [], argTypes: [] });`;

/** The recipes that follow a driver's own, each with a use that gets a `result`. */
const USES: Record<string, Record<string, string>> = {
  pg: {
    "Kysely on pg": KYSELY,
    "Drizzle on pg": DRIZZLE,
    "knex on pg": KNEX,
    "Prisma on pg": PRISMA,
  },
  mysql2: {
    "Kysely on mysql2": KYSELY,
    "Drizzle on mysql2": DRIZZLE,
    "knex on mysql2": KNEX,
  },
};
const ALONE = ["A plain Pool", "ioredis"];
/** Run in workers.interop.ts. */
const WORKERS = ["In one request", "In a Durable Object"];

const hasOwnPool = (heading: string) => recipe(heading).includes("const pool");

/** An ORM that does not know a pool may quietly make one of its own. */
const programOf = (driver: string, heading: string) =>
  `${hasOwnPool(heading) ? "" : recipe(driver)}${recipe(heading)}
  const before = pool.pool.stats().acquired;
  ${USES[driver][heading]}
  const isAnswered = /"n":43|\\[\\[43]]/.test(JSON.stringify(result));
  console.log(isAnswered, pool.pool.stats().acquired > before);
  await pool.end();`;

const PROGRAMS = new Map([
  ...Object.entries(USES).flatMap(([driver, uses]) =>
    Object.keys(uses).map((each) => [each, programOf(driver, each)] as const)
  ),
  ...[...ALONE, ...WORKERS].map((each) => [each, recipe(each)] as const),
]);

async function deno(headings: string[], args: string[], env = {}) {
  using folder = project();
  const files = headings.map((heading) =>
    fileURLToPath(folder.write(heading, PROGRAMS.get(heading)!))
  );
  const { code, stdout, stderr } = await runFor(60_000, Deno.execPath(), {
    args: [...args, "--no-lock", "--node-modules-dir=manual", ...files],
    cwd: folder.path,
    env,
  });
  assertEquals(code, 0, stderr);
  return stdout;
}

const run = (heading: string, env: Record<string, string>) =>
  deno([heading], ["run", "-A"], env);

/** What a recipe's comment says that it prints. */
function promised(heading: string): string {
  const comment = /console\.log.*; \/\/ (.*)/.exec(recipe(heading));
  assert(comment, heading);
  return comment[1];
}

Deno.test("no recipe of docs/databases.md goes untried", () => {
  assertEquals(
    new Set(RECIPES.keys()),
    new Set([...Object.keys(USES), ...PROGRAMS.keys()]),
  );
});

Deno.test("the recipes type-check", async () => {
  await deno([...PROGRAMS.keys()], ["check"]);
});

for (
  const [driver, start] of [
    ["pg", startPostgres],
    ["mysql2", startMariadbByUrl],
  ] as const
) {
  Deno.test(`the recipes for ${driver} run`, async (t) => {
    await using server = await start();
    const env = { DATABASE_URL: server.url };
    for (const heading of Object.keys(USES[driver])) {
      await t.step(heading, async () => {
        const first = hasOwnPool(heading) ? "" : `${promised(driver)}\n`;
        assertEquals(await run(heading, env), `${first}true true`);
      });
    }
    if (driver !== "pg") return;
    await t.step("A plain Pool", async ({ name }) => {
      assertEquals(await run(name, env), promised(name));
    });
  });
}

Deno.test("the recipe for ioredis runs", async () => {
  await using server = await startRedis();
  const env = { REDIS_PORT: `${server.port}` };
  assertEquals(await run("ioredis", env), promised("ioredis"));
});
