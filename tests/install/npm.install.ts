import { assert, assertEquals } from "@std/assert";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { binary } from "../support/binaries.ts";
import { startHttpServer } from "../support/http_server.ts";
import { BUILDS, startWorkerd } from "../support/workerd.ts";
import { assertExchange } from "./exchange.ts";
import { assertManual } from "./manual.ts";
import {
  commit,
  emptyProject,
  install,
  installedFiles,
  pack,
  tool,
  tsc,
} from "./project.ts";
import { DIRECT, outsideFolder, ROOT, run } from "./rig.ts";

function assertRuns(project: string, command: string[]): Promise<void> {
  return assertExchange(async (port) => {
    const output = await run(project, [...command, `${port}`], DIRECT);
    assertEquals(output.stderr, "");
    return output.stdout;
  });
}

/** What must hold however the package was installed. */
async function useOnNodeAndBun(t: Deno.TestContext, project: string) {
  await t.step("it holds only what users need", () => {
    const files = installedFiles(project);
    const built =
      /^dist\/(mod|tools\/load.*|(internal|otel|pool|transport)\/.+)\.(js|d\.ts)$/;
    const manual = /^dist\/(docs\/|examples\/|CONTRIBUTING\.md$)/;
    assert(files.includes("dist/mod.js"));
    assertEquals(
      files.filter((path) => !built.test(path) && !manual.test(path)),
      ["LICENSE", "README.md", "package.json"],
    );
  });
  await t.step(
    "its README's imports and links need no clone",
    () => assertManual(project),
  );
  await t.step("npx runs the load tool", async () => {
    await using server = await startHttpServer((v) => v.reply(200, "hi"), {});
    const { stdout } = await run(
      project,
      ["npx", "--no", "leasepool-load", server.url, "--http2", "-n20", "-j"],
      DIRECT,
    );
    assertEquals(JSON.parse(stdout).targets[0].statuses, { 200: 20 });
  });
  await t.step("its examples import it by name", () => {
    const path = join(project, "node_modules/leasepool/dist/pool/pool.d.ts");
    assert(Deno.readTextFileSync(path).includes('{ Pool } from "leasepool";'));
  });
  await t.step(
    "tsc: nodenext, with Node's types and no DOM",
    () =>
      tsc(project, ["node.ts", "types.ts"], {
        module: "nodenext",
        lib: ["es2022"],
        types: ["node"],
        outDir: "out",
      }),
  );
  await t.step(
    "Node runs what tsc wrote",
    () => assertRuns(project, ["node", "out/node.js"]),
  );
  await t.step(
    "Bun runs the TypeScript",
    async () =>
      assertRuns(project, [await binary("bun"), "--no-install", "node.ts"]),
  );
}

Deno.test("the npm pack tarball", async (t) => {
  using packed = outsideFolder();
  using folder = emptyProject();
  const project = folder.path;
  const readme = () => Deno.readTextFileSync(join(ROOT, "README.md"));
  const before = readme();
  const tarball = await pack(packed.path);
  assertEquals(readme(), before);
  await install(project, tarball);

  await useOnNodeAndBun(t, project);
  await t.step(
    "tsc: bundler, with the DOM and not Node's types",
    () =>
      tsc(project, ["worker.ts", "types.ts"], {
        module: "preserve",
        moduleResolution: "bundler",
        types: [],
        noEmit: true,
      }),
  );
  await t.step(
    "tsc: nodenext, with both",
    () =>
      tsc(project, ["node.ts", "types.ts"], {
        module: "nodenext",
        types: ["node"],
        noEmit: true,
      }),
  );
  await t.step(
    "tsc: the database pools pass for the drivers' own",
    () =>
      tsc(project, ["drivers.ts"], {
        module: "nodenext",
        types: ["node"],
        noEmit: true,
        paths: {
          pg: [join(ROOT, "node_modules/@types/pg/index.d.ts")],
          "mysql2/promise": [join(ROOT, "node_modules/mysql2/promise.d.ts")],
        },
      }),
  );
  await t.step("the database adapters load without a driver", async () => {
    const { stdout } = await run(project, [
      "node",
      "--input-type=module",
      "--eval",
      `for (const name of ["leasepool/pg", "leasepool/mysql2"]) {
        console.log(Object.keys(await import(name)).join());
      }`,
    ]);
    assertEquals(stdout, "PgPool,pgTransport\nMysqlPool,mysqlTransport");
  });
  await t.step(
    "Deno runs leasepool/deno",
    () =>
      assertRuns(project, [
        Deno.execPath(),
        "run",
        "--quiet",
        "--check",
        "--allow-net=127.0.0.1",
        "deno.ts",
      ]),
  );
  for (const build of BUILDS) {
    await t.step(
      `a Worker with leasepool/cloudflare runs in ${build}`,
      () =>
        assertExchange(async (port) => {
          await using workerd = await startWorkerd({
            build,
            entry: pathToFileURL(join(project, "worker.ts")),
            vars: { PORT: `${port}` },
          });
          const response = await fetch(`http://127.0.0.1:${workerd.port}/`);
          const text = await response.text();
          assertEquals(await workerd.stop(), "");
          return text;
        }),
    );
  }
  await t.step("publint has nothing to say", async () => {
    const { stdout } = await run(project, [
      ...tool("publint/src/cli.js"),
      "--strict",
      tarball,
    ]);
    assert(stdout.includes("All good!"), stdout);
  });
  await t.step("attw finds no problem for ES modules", async () => {
    await run(project, [
      ...tool("@arethetypeswrong/cli/dist/index.js"),
      "--profile=esm-only",
      "--no-definitely-typed",
      tarball,
    ]);
  });
});

Deno.test("a git URL", async (t) => {
  using repository = outsideFolder();
  using folder = emptyProject();
  await install(folder.path, await commit(repository.path));
  await useOnNodeAndBun(t, folder.path);
});
