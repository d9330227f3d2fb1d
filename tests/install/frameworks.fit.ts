// The package under other people's tools. They need Node 22 or later on the PATH.
import { assert, assertEquals, assertMatch } from "@std/assert";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { lines } from "../../mod.ts";
import { serveTcp } from "../../transport/deno/mod.ts";
import { startWorkerd } from "../support/workerd.ts";
import { assertExchange } from "./exchange.ts";
import { install, pack } from "./project.ts";
import { DIRECT, outsideFolder, ROOT, run } from "./rig.ts";

const { stdout: version } = await run(ROOT, ["node", "--version"]);
assert(parseInt(version.slice(1)) >= 22, `Node 22 is needed, not ${version}`);

Deno.test(`require() loads the package on Node ${version}`, async () => {
  using packed = outsideFolder();
  using folder = outsideFolder("required.cjs");
  Deno.writeTextFileSync(join(folder.path, "package.json"), "{}");
  await install(folder.path, await pack(packed.path));
  await using server = await serveTcp(
    { hostname: "127.0.0.1", port: 0, codec: lines() },
    async (peer) => {
      for await (const line of peer) await peer.send(line.toUpperCase());
    },
  );
  assertEquals(
    await run(folder.path, ["node", "required.cjs", `${server.port}`], DIRECT),
    { stdout: "PING\ntrue", stderr: "" },
  );
});

Deno.test("a project with Vitest, Jest and Wrangler", async (t) => {
  using packed = outsideFolder();
  using folder = outsideFolder("exchange.ts", "worker.ts");
  const project = folder.path;
  cpSync(join(ROOT, "tests/install/frameworks"), project, { recursive: true });
  // The lock file fixes the tools' versions.
  await run(project, [
    "npm",
    "install",
    "--include=dev",
    "--ignore-scripts",
    "--prefer-offline",
    "--no-audit",
    await pack(packed.path),
  ]);
  const npx = (line: string, env = {}) =>
    run(project, ["npx", "--no", "--", ...line.split(" ")], {
      ...DIRECT,
      ...env,
    });

  await t.step("Vitest, with fake timers", async () => {
    const { stdout } = await npx("vitest run --dir vitest");
    assertMatch(stdout, /Tests +10 passed \(10\)/);
  });
  await t.step("Jest, with fake timers", async () => {
    const { stderr } = await npx("jest --roots jest --no-cache", {
      NODE_OPTIONS: "--experimental-vm-modules",
    });
    assertMatch(stderr, /Tests: +10 passed, 10 total/);
  });
  await t.step("a Worker that Wrangler built runs in workerd", async () => {
    await npx("wrangler deploy --dry-run --outdir built", {
      WRANGLER_SEND_METRICS: "false",
      WRANGLER_SEND_ERROR_REPORTS: "false",
      // The banner asks the registry for a newer version.
      WRANGLER_HIDE_BANNER: "true",
      // It must neither read the user's login nor leave logs there.
      HOME: project,
      XDG_CONFIG_HOME: project,
    });
    await assertExchange(async (port) => {
      await using workerd = await startWorkerd({
        build: "workerd",
        entry: pathToFileURL(join(project, "built/worker.js")),
        vars: { PORT: `${port}` },
      });
      return await (await fetch(`http://127.0.0.1:${workerd.port}/`)).text();
    });
  });
});
