import { assert, assertEquals } from "@std/assert";
import { fileURLToPath, pathToFileURL } from "node:url";
import { bundle } from "./support/workerd.ts";

const root = new URL("../", import.meta.url);

/** The source files that a Worker ships, if it imports `name` from `entry`. */
async function shipped(name: string, entry: string): Promise<string[]> {
  const file = await Deno.makeTempFile({ suffix: ".ts" });
  try {
    const from = JSON.stringify(fileURLToPath(new URL(entry, root)));
    await Deno.writeTextFile(file, `export { ${name} } from ${from};`);
    const code = await bundle(pathToFileURL(file), "--external:node:*");
    // esbuild names each file that it has kept any of.
    return [...code.matchAll(/^\/\/ (\S+\.ts)$/gm)].map(([, path]) => path);
  } finally {
    await Deno.remove(file);
  }
}

for (
  const [name, entry, needed, needless] of [
    ["Pool", "mod.ts", /dispatcher/, /keyed\/|balanced\/|transport\/|otel\//],
    ["PoolMap", "mod.ts", /keyed\//, /balanced\/|transport\/|otel\//],
    [
      "HttpClient",
      "mod.ts",
      /fetch\//,
      /http[123]\/|channel\/|pg\/|mysql2\/|otel\//,
    ],
    ["http1", "transport/deno/mod.ts", /http1\//, /http[23]\/|balanced\//],
    ["http2", "transport/deno/mod.ts", /http2\//, /http3\/|balanced\//],
    ["tcp", "transport/node/mod.ts", /channel\//, /\/http\/|balanced\//],
  ] as const
) {
  Deno.test(`who imports ${name} ships none of ${needless.source}`, async () => {
    const files = await shipped(name, entry);
    assert(files.some((path) => needed.test(path)));
    assertEquals(files.filter((path) => needless.test(path)), []);
  });
}
