import { assert, assertEquals } from "@std/assert";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { entries } from "../../tools/build/entries.mjs";
import { assertExchange } from "./exchange.ts";
import { DIRECT, outsideFolder, ROOT, run, serve } from "./rig.ts";

Deno.test("Deno imports by URL, with no config, and asks only for the network", async () => {
  await using files = serve(async ({ url }) =>
    new Response(await Deno.readFile(join(ROOT, new URL(url).pathname)), {
      headers: { "content-type": "application/typescript" },
    })
  );
  const host = `127.0.0.1:${files.addr.port}`;
  using folder = outsideFolder("deno.ts", "exchange.ts");
  for (const { name } of [...Deno.readDirSync(folder.path)]) {
    const path = join(folder.path, name);
    const text = Deno.readTextFileSync(path).replace(
      /"(leasepool.*)"/g,
      (_, entry) => `"http://${host}/${entries(ROOT).get(entry)}"`,
    );
    Deno.writeTextFileSync(path, text);
  }

  // The audit also shows a refusal that the library would catch and hide.
  const audit = join(folder.path, "audit.jsonl");
  await assertExchange(async (port) => {
    const { stdout, stderr } = await run(folder.path, [
      Deno.execPath(),
      "run",
      "--quiet",
      "--no-config",
      "--check=all",
      `--allow-import=${host}`,
      `--allow-net=127.0.0.1:${port}`,
      "deno.ts",
      `${port}`,
    ], {
      ...DIRECT,
      DENO_DIR: join(folder.path, "cache"),
      DENO_AUDIT_PERMISSIONS: audit,
    });
    assertEquals(stderr, "");
    return stdout;
  });
  const asked = Deno.readTextFileSync(audit).trim().split("\n")
    .map((line) => JSON.parse(line).permission);
  assertEquals(new Set(asked), new Set(["import", "net"]));
});

Deno.test("deno publish --dry-run passes, with only the library in it", async () => {
  const { stderr } = await run(
    ROOT,
    [Deno.execPath(), "publish", "--dry-run", "--allow-dirty"],
    // Or it would download the test tools.
    { DENO_NO_PACKAGE_JSON: "1" },
  );
  const paths = [...stderr.matchAll(/^ +(file:\S+) \(/gm)]
    .map(([, url]) => url.slice(pathToFileURL(ROOT).href.length));
  assert(paths.includes("mod.ts"), stderr);
  assertEquals(
    paths.filter((path) =>
      !/^(internal|otel|pool|transport)\/.*\.ts$/.test(path)
    ),
    ["LICENSE", "README.md", "deno.json", "mod.ts"],
  );
});
