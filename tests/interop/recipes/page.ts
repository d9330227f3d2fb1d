// The code of docs/databases.md, as the files of a user's project.
import { assert } from "@std/assert";
import { fileURLToPath, pathToFileURL } from "node:url";
import { entries } from "../../../tools/build/entries.mjs";

const ROOT = fileURLToPath(new URL("../../../", import.meta.url));

/** Each block of code, by the heading above it. */
export const RECIPES = new Map(
  Deno.readTextFileSync(`${ROOT}docs/databases.md`).split(/^#+ /m)
    .flatMap((section) => {
      const blocks = [...section.matchAll(/^```ts.*\n([^]*?)^```/gm)];
      const [heading] = section.split("\n");
      assert(blocks.length <= 1, `"${heading}" has more than one recipe`);
      return blocks.map(([, code]) => [heading, code] as const);
    }),
);

export function recipe(heading: string): string {
  const code = RECIPES.get(heading);
  assert(code, `There is no recipe under "${heading}"`);
  return code;
}

/** A folder that has the drivers, and takes the library from this checkout. */
export function project() {
  const path = Deno.makeTempDirSync({ prefix: "leasepool-recipes-" });
  const paths = entries(ROOT).set("./ioredis.ts", "examples/ioredis.ts");
  Deno.symlinkSync(`${ROOT}node_modules`, `${path}/node_modules`);
  Deno.copyFileSync(`${ROOT}package.json`, `${path}/package.json`);
  return {
    path,
    write(name: string, code: string): URL {
      const file = `${path}/${name.replace(/\W+/g, "_")}.ts`;
      Deno.writeTextFileSync(
        file,
        code.replace(
          /from "(.+)"/g,
          (whole, name) =>
            paths.has(name) ? `from "${ROOT}${paths.get(name)}"` : whole,
        ),
      );
      return pathToFileURL(file);
    },
    [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }),
  };
}
