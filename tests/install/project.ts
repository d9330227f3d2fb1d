// A user's npm project, with the package installed in it.
import { assertEquals } from "@std/assert";
import { cpSync, existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { outsideFolder, ROOT, run } from "./rig.ts";

/** The command of a tool in this checkout's node_modules. */
export function tool(script: string): string[] {
  return ["node", join(ROOT, "node_modules", script)];
}

/** A project that has the programs, and nothing installed yet. */
export function emptyProject() {
  const folder = outsideFolder(
    "deno.ts",
    "drivers.ts",
    "exchange.ts",
    "node.ts",
    "types.ts",
    "worker.ts",
  );
  Deno.writeTextFileSync(
    join(folder.path, "package.json"),
    JSON.stringify({ private: true, type: "module" }),
  );
  return folder;
}

function npm(cwd: string, ...args: string[]) {
  // The build is a script, and a user's settings may turn those off.
  const flags = ["--ignore-scripts=false", "--no-audit", "--no-fund"];
  return run(cwd, ["npm", ...args, ...flags]);
}

/** Installs a package, and checks that nothing came with it. */
export async function install(project: string, spec: string): Promise<void> {
  await npm(project, "install", spec);
  assertEquals(
    readdirSync(join(project, "node_modules")).filter((name) =>
      name[0] !== "."
    ),
    ["leasepool"],
  );
}

/** Packs the checkout into an empty folder, and gives the tarball's path. */
export async function pack(folder: string): Promise<string> {
  await npm(ROOT, "pack", `--pack-destination=${folder}`);
  return join(folder, readdirSync(folder)[0]);
}

/**
 * Commits the working tree in an empty folder, and gives its git URL. A clone
 * would lack what is not committed, and cannot be made of every checkout.
 */
export async function commit(folder: string): Promise<string> {
  const { stdout } = await run(ROOT, [
    "git",
    "ls-files",
    "-zco",
    "--exclude-standard",
  ]);
  for (const path of stdout.split("\0")) {
    if (!path || !existsSync(join(ROOT, path))) continue;
    cpSync(join(ROOT, path), join(folder, path));
  }
  const git = ["git", "-c", "user.name=test", "-c", "user.email=test@invalid"];
  // The user's settings may ask for hooks or a signature.
  const env = { GIT_CONFIG_GLOBAL: "/dev/null" };
  await run(folder, [...git, "init"], env);
  await run(folder, [...git, "add", "."], env);
  await run(folder, [...git, "commit", "-m", "Test"], env);
  return `git+${pathToFileURL(folder)}`;
}

/** The files of the installed package, sorted. */
export function installedFiles(project: string): string[] {
  const folder = join(project, "node_modules/leasepool");
  return readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((path) => statSync(join(folder, path)).isFile())
    .sort();
}

/** Runs a strict `tsc` that checks the package's own types too. */
export async function tsc(project: string, files: string[], options: object) {
  const compilerOptions = {
    target: "es2022",
    strict: true,
    skipLibCheck: false,
    skipDefaultLibCheck: true,
    rewriteRelativeImportExtensions: true,
    typeRoots: [join(ROOT, "node_modules/@types")],
    ...options,
  };
  await Deno.writeTextFile(
    join(project, "tsconfig.json"),
    JSON.stringify({ compilerOptions, files }),
  );
  await run(project, tool("typescript/bin/tsc"));
}
