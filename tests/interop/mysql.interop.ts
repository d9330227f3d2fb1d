import { assert, assertEquals } from "@std/assert";
import { launch, RUNTIMES } from "../runtimes/launch.ts";
import { startMariadb } from "../support/mariadb.ts";
import { until } from "../support/time.ts";
import { ORM_CASES } from "./mysql/orm_cases.ts";
import { POOL_CASES } from "./mysql/pool_cases.ts";
import { failure, idOf, Rig } from "./mysql/rig.ts";
import { TRANSPORT_CASES } from "./mysql/transport_cases.ts";

Deno.test("mysql2, against MariaDB", async (t) => {
  await using server = await startMariadb();
  const { config } = server;

  const cases = { ...TRANSPORT_CASES, ...POOL_CASES, ...ORM_CASES };
  for (const [name, test] of Object.entries(cases)) {
    await t.step(name, () => Rig.run(config, test));
  }

  for (const runtime of RUNTIMES) {
    await t.step(`the same on ${runtime}, which then exits`, async () => {
      const { code, stdout, stderr } = await launch(
        runtime,
        "../interop/mysql/program.ts",
        [JSON.stringify(config)],
        90_000,
      );
      assert(stdout.endsWith("finished"), stdout + stderr);
      assertEquals(code, 0, stderr);
    });
  }

  await t.step(
    "a pool outlives a restart",
    () =>
      Rig.run(config, async (rig) => {
        await using pool = rig.dropIn({ connectionLimit: 2 });
        const held = await pool.getConnection();
        await idOf(pool);
        await server.stop();
        await until(() => pool.pool.stats().total === 0);
        await failure(idOf(held));
        assertEquals((await failure(idOf(pool))).code, "ECONNREFUSED");
        await server.restart();
        await until(() => idOf(pool).catch(() => false));
      }),
  );
});
