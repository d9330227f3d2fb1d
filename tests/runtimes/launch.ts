import { fileURLToPath } from "node:url";
import { aliasesFor, binary, once, output } from "../support/binaries.ts";
import map from "../support/import_map.json" with { type: "json" };
import { runFor } from "../support/script.ts";

export const RUNTIMES = ["Node", "Bun"] as const;
export type Runtime = typeof RUNTIMES[number];

const pathOf = (relative: string) =>
  fileURLToPath(new URL(relative, import.meta.url));

/** The fake timers are CommonJS, and require built-in modules. */
const REQUIRE = 'import { createRequire as requireFrom } from "node:module";' +
  "const require = requireFrom(import.meta.url);";

/** A program, by its URL or its path from here, as one module that Node 20 can parse. */
export function bundle(program: string): Promise<string> {
  return once(program, async () =>
    output(await binary("esbuild"), [
      pathOf(program),
      "--bundle",
      "--format=esm",
      "--platform=node",
      "--target=node20",
      "--keep-names",
      // The package claims to have no side effects, and the shims are just that.
      "--ignore-annotations",
      "--sourcemap=inline",
      "--sources-content=false",
      `--banner:js=${REQUIRE}`,
      ...Object.entries(map.imports).map(([name, path]) =>
        `--alias:${name}=${pathOf(`../support/${path}`)}`
      ),
      ...await aliasesFor("@sinonjs/fake-timers"),
      ...await aliasesFor("tough-cookie"),
    ]));
}

/** Runs a program on the real runtime, and kills it after `patienceMs`. */
export async function launch(
  runtime: Runtime | "Deno",
  program: string,
  args: string[] = [],
  patienceMs = 30_000,
  more: { flags?: string[]; env?: Record<string, string> } = {},
) {
  const [command, ...flags] = runtime === "Node"
    ? ["node", "--enable-source-maps"]
    : runtime === "Deno"
    ? [Deno.execPath(), "run", "--no-config", "--allow-net=127.0.0.1"]
    : [await binary("bun"), "--no-install"];
  const folder = await Deno.makeTempDir({ prefix: "leasepool-runtime-" });
  try {
    await Deno.writeTextFile(`${folder}/main.mjs`, await bundle(program));
    return await runFor(patienceMs, command, {
      args: [...flags, ...more.flags ?? [], `${folder}/main.mjs`, ...args],
      // The machine's proxy must not come between a test and its server.
      env: { NO_PROXY: "*", no_proxy: "*", DO_NOT_TRACK: "1", ...more.env },
    });
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}
