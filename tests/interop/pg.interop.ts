import { assertEquals } from "@std/assert";
import { fileURLToPath } from "node:url";
import { binary, output } from "../support/binaries.ts";
import { createAuthority } from "../support/certificates.ts";
import { startPostgres } from "../support/postgres.ts";
import { runFor } from "../support/script.ts";
import { DROP_IN } from "./pg/drop_in.ts";
import { FAULTS } from "./pg/faults.ts";
import { ORMS } from "./pg/orms.ts";
import { assert, pidOf, Rig, until } from "./pg/rig.ts";

const SCENARIOS = Object.entries({ ...FAULTS, ...DROP_IN, ...ORMS });
const EXITS = {
  transport: "1\n1",
  allowExitOnIdle: "1\n1",
  byDefault: "1\n1\nremoved",
};

const pathOf = (relative: string) =>
  fileURLToPath(new URL(relative, import.meta.url));

/** Minified, since Drizzle goes by the name of a class. */
async function bundleInto(folder: string): Promise<string> {
  await Deno.symlink(pathOf("../../node_modules"), `${folder}/node_modules`);
  await output(await binary("esbuild"), [
    pathOf("pg/program.ts"),
    "--bundle",
    "--minify-identifiers",
    "--format=esm",
    "--platform=node",
    "--target=node20",
    "--packages=external",
    `--outfile=${folder}/main.mjs`,
  ]);
  return `${folder}/main.mjs`;
}

Deno.test("PgPool and pgTransport, against PostgreSQL", async (t) => {
  const authority = await createAuthority();
  await using server = await startPostgres(await authority.server());
  const { url, socketFolder } = server;
  const target = { url, socketFolder, ca: authority.cert };

  for (const [name, scenario] of SCENARIOS) {
    await t.step(name, () => Rig.run(target, scenario));
  }

  await t.step(
    "the pool outlives a restart",
    () =>
      Rig.run(target, async (rig) => {
        const pool = rig.pool();
        const [held, idle] = await Promise.all([
          pool.connect(),
          pool.connect(),
        ]);
        idle.release();
        await server.stop();
        await assert.rejects(pidOf(held));
        held.release();
        await until(() => pool.totalCount === 0);
        await assert.rejects(pidOf(pool), { code: "ECONNREFUSED" });
        await server.restart();
        await pidOf(pool);
      }),
  );

  await using cleanup = new AsyncDisposableStack();
  const folder = await Deno.makeTempDir({ prefix: "leasepool-pg-" });
  cleanup.defer(() => Deno.remove(folder, { recursive: true }));
  const program = await bundleInto(folder);
  const commands = {
    Node: ["node", program],
    Bun: [await binary("bun"), "--no-install", program],
    Deno: [
      Deno.execPath(),
      "run",
      "-A",
      "--node-modules-dir=manual",
      pathOf("pg/program.ts"),
    ],
  };
  for (const [runtime, [command, ...args]] of Object.entries(commands)) {
    const prints = async (mode: string, expected: string) => {
      const { code, stdout, stderr } = await runFor(120_000, command, {
        args: [...args, mode, JSON.stringify(target)],
        env: { NO_COLOR: "1", DO_NOT_TRACK: "1" },
      });
      assertEquals([code, stdout.trim()], [0, expected], stderr);
    };
    if (runtime !== "Deno") {
      await t.step(
        `the same on ${runtime}`,
        () => prints("scenarios", String(SCENARIOS.length)),
      );
    }
    await t.step(
      `${runtime} exits when only idle clients are left, if it may`,
      async () => {
        await Promise.all(Object.entries(EXITS).map((exit) => prints(...exit)));
      },
    );
  }
});
