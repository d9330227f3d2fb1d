import { assert, assertEquals } from "@std/assert";
import { existsSync } from "node:fs";
import { join, posix } from "node:path";
import { installedFiles } from "./project.ts";
import { run } from "./rig.ts";

/** Checks that the installed pages lead only to what is in the package. */
export async function assertManual(project: string): Promise<void> {
  const folder = join(project, "node_modules/leasepool");
  const read = (page: string) => Deno.readTextFileSync(join(folder, page));
  const pages = installedFiles(project).filter((path) => path.endsWith(".md"));
  assert(pages.includes("dist/docs/install.md"));
  for (const page of pages) {
    for (const [, link] of read(page).matchAll(/\]\((?!https:)([^)#]+)/g)) {
      const path = posix.join(page, "..", link);
      const isThere = !path.startsWith("..") && existsSync(join(folder, path));
      assert(isThere, `${page} links to ${link}`);
    }
    assertEquals(read(page).match(/from "\..*mod\.ts"/), null, page);
  }

  const imports = read("README.md").match(/^import [^;]* from ".*";$/gm) ?? [];
  // Drivers are the user's to install, and only a Worker has its own modules.
  const ours = imports.filter((line) =>
    /"leasepool(?!\/cloudflare)/.test(line)
  );
  assert(ours.length > 0);
  assertEquals(imports.filter((line) => line.includes('from ".')), []);
  // Each is a module of its own, since two examples may import one name.
  const names = ours.map((line, i) => {
    const code = line.replace(/^import type .*|\btype \w+,?/gs, "");
    Deno.writeTextFileSync(join(project, `readme${i}.mjs`), code);
    return `--import=./readme${i}.mjs`;
  });
  await run(project, ["node", ...names, "--eval", "0"]);
}
