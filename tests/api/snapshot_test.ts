import { assert, assertEquals } from "@std/assert";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import deno from "../../deno.json" with { type: "json" };
import npm from "../../package.json" with { type: "json" };
import { describeApi } from "./describe.ts";

const ROOT = fileURLToPath(new URL("../../", import.meta.url));
const SNAPSHOT = Deno.readTextFileSync(new URL("snapshot.txt", import.meta.url))
  .replaceAll("\r\n", "\n");

/** The lines of the snapshot that a library lacks (-), and those it adds (+). */
function changes(api: string): string[] {
  const [before, after] = [SNAPSHOT, api].map((text) => {
    let heading = "";
    let entry = "";
    return new Set(
      text.split("\n").filter(Boolean).map((line) => {
        if (line.startsWith("## ")) [entry, heading] = [line.slice(3), ""];
        if (line.startsWith("### ")) heading = line.slice(3);
        return `${entry}${heading}: ${line.trim()}`;
      }),
    );
  });
  return [
    ...[...before.difference(after)].map((line) => `- ${line}`),
    ...[...after.difference(before)].map((line) => `+ ${line}`),
  ];
}

/** The API of a copy of the library, after each edit of a file in it. */
async function describeEdited(
  edits: [path: string, from: string | RegExp, to: string][],
  moves: [from: string, to: string][] = [],
): Promise<string> {
  const copy = Deno.makeTempDirSync({ prefix: "leasepool-api-" });
  try {
    for (
      const path of [
        "deno.json",
        "mod.ts",
        "internal",
        "otel",
        "pool",
        "transport",
      ]
    ) {
      cpSync(join(ROOT, path), join(copy, path), { recursive: true });
    }
    for (const [path, from, to] of edits) {
      const text = Deno.readTextFileSync(join(copy, path));
      assert(text.replace(from, to) !== text, `${path} has no ${from}`);
      Deno.writeTextFileSync(join(copy, path), text.replace(from, to));
    }
    for (const [from, to] of moves) {
      Deno.renameSync(join(copy, from), join(copy, to));
    }
    return await describeApi(copy);
  } finally {
    Deno.removeSync(copy, { recursive: true });
  }
}

Deno.test("the public API is as recorded", async () => {
  const api = await describeApi(ROOT);
  assert(
    api === SNAPSHOT,
    ["The API has changed. If you mean it: npm run api:update", ...changes(api)]
      .join("\n"),
  );
});

Deno.test("a removed export, a renamed option and a changed code are seen", async () => {
  const seen = changes(
    await describeEdited([
      ["mod.ts", /export \{ json \}.*/, ""],
      ["pool/options.ts", "graceMs?:", "lingerMs?:"],
      ["pool/errors.ts", '"ERR_POOL"', '"ERR_OTHER"'],
    ]),
  );
  for (
    const change of [
      "- leasepool json: ### json",
      "- leasepool CloseOptions: graceMs?: number;",
      "+ leasepool CloseOptions: lingerMs?: number;",
      "+ Errors: class, name, code: PoolError PoolError ERR_OTHER",
    ]
  ) assert(seen.includes(change), `${change} is not in\n${seen.join("\n")}`);
});

Deno.test("a changed comment and a moved file are not", async () => {
  const api = await describeEdited([
    ["pool/options.ts", /\/\*\*/g, "/** Reworded."],
    ["mod.ts", "codec/json.ts", "codec/moved.ts"],
  ], [["transport/codec/json.ts", "transport/codec/moved.ts"]]);
  assertEquals(api, await describeApi(ROOT));
});

Deno.test("npm and Deno have the same version and entry points", () => {
  const built = Object.entries(deno.exports).map(([name, path]) => {
    const stem = `./dist/${path.slice("./".length, -".ts".length)}`;
    return [name, { types: `${stem}.d.ts`, default: `${stem}.js` }];
  });
  assertEquals(npm.exports, {
    ...Object.fromEntries(built),
    "./package.json": "./package.json",
  });
  assertEquals(npm.version, deno.version);
});
