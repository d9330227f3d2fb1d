import { assertEquals } from "@std/assert";
import { fileURLToPath } from "node:url";
import { binary, output } from "../support/binaries.ts";
import { runFor } from "../support/script.ts";

const pathOf = (relative: string) =>
  fileURLToPath(new URL(relative, import.meta.url));

Deno.test("the client works in edge-runtime, and whenever @hono/node-server replaces the globals", async () => {
  const folder = await Deno.makeTempDir();
  try {
    const core = `export * from ${JSON.stringify(pathOf("../../mod.ts"))};`;
    const sockets = `export { http1 } from ${
      JSON.stringify(pathOf("../../transport/node/mod.ts"))
    };`;
    const bundles = [];
    for (const [i, source] of [core, core + sockets].entries()) {
      await Deno.writeTextFile(`${folder}/${i}.ts`, source);
      bundles.push(`${folder}/${i}.js`);
      await output(await binary("esbuild"), [
        `${folder}/${i}.ts`,
        "--bundle",
        "--format=iife",
        "--global-name=leasepool",
        "--platform=node",
        "--target=node20",
        `--outfile=${bundles[i]}`,
      ]);
    }
    const { code, stdout, stderr } = await runFor(30_000, "node", {
      args: [pathOf("replaced_globals.mjs"), ...bundles],
    });
    assertEquals([code, stdout], [0, "done"], stderr);
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
});
