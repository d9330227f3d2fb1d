// An example uses this too, so it imports nothing from @std.
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import manifest from "../../tools/dev/package.json" with { type: "json" };

const MODULES = new URL("../../node_modules/", import.meta.url);

/** Those that are not named after their program. */
const DEBIAN_PACKAGES: Record<string, string> = { node: "nodejs" };

const results = new Map<string, Promise<string>>();

/** Makes each result once for a test file. */
export function once(
  key: string,
  make: () => Promise<string>,
): Promise<string> {
  if (!results.has(key)) results.set(key, make());
  return results.get(key)!;
}

type Tool = "bun" | "esbuild" | "workerd" | "workerd-old";

export function version(tool: Tool): string {
  return manifest.devDependencies[tool].split("@").at(-1)!;
}

/** Install scripts may not have run, so this goes to the platform's own package. */
export function binary(tool: Tool): Promise<string> {
  return once(tool, async () => {
    const { name, path } = platformPackage(tool);
    // npm puts one of two versions at the top, and the other under its user.
    for (const folder of [`${tool}/node_modules/${name}/`, `${name}/`]) {
      const url = new URL(folder, MODULES);
      const installed = await Deno.readTextFile(new URL("package.json", url))
        .then((text) => JSON.parse(text).version, () => undefined);
      if (installed !== version(tool)) continue;
      // Bun's install script moves the binary.
      return fileURLToPath(
        existsSync(new URL(path, url))
          ? new URL(path, url)
          : new URL("bun/bin/bun.exe", MODULES),
      );
    }
    return `${(await download(name, version(tool)))[name]}/${path}`;
  });
}

function platformPackage(tool: Tool): { name: string; path: string } {
  const { os, arch } = Deno.build;
  const isArm = arch === "aarch64";
  const isWindows = os === "windows";
  if (tool === "bun") {
    return {
      name: `@oven/bun-${os}-${isArm ? "aarch64" : "x64"}`,
      path: isWindows ? "bin/bun.exe" : "bin/bun",
    };
  }
  return tool === "esbuild"
    ? {
      name: `@esbuild/${isWindows ? "win32" : os}-${isArm ? "arm64" : "x64"}`,
      path: isWindows ? "esbuild.exe" : "bin/esbuild",
    }
    : {
      name: `@cloudflare/workerd-${os}-${isArm ? "arm64" : "64"}`,
      path: isWindows ? "bin/workerd.exe" : "bin/workerd",
    };
}

/** Tells esbuild where a package is, for someone who has run no npm. */
export async function aliasesFor(name: string): Promise<string[]> {
  if (existsSync(new URL(name, MODULES))) return [];
  const versions: Record<string, string> = manifest.devDependencies;
  return Object.entries(await download(name, versions[name]))
    .map(([each, folder]) => `--alias:${each}=${folder}`);
}

/** Has Deno cache an npm package and what it needs, and gives their folders. */
async function download(
  name: string,
  version: string,
): Promise<Record<string, string>> {
  try {
    const info = await output(Deno.execPath(), [
      "info",
      "--json",
      "--no-config",
      "--no-lock",
      "--node-modules-dir=none",
      `npm:${name}@${version}`,
    ]);
    const packages = Object.values<{ name: string; localPath: string }>(
      JSON.parse(info).npmPackages,
    );
    const folders = Object.fromEntries(
      packages.map((each) => [each.name, each.localPath]),
    );
    await Deno.stat(folders[name]);
    return folders;
  } catch (cause) {
    throw new Error(`Cannot get ${name} ${version}: run \`npm test\``, {
      cause,
    });
  }
}

/** Starts a command, or says which Debian package has it. */
export function spawn(
  command: string,
  options: Deno.CommandOptions,
): Deno.ChildProcess {
  try {
    return new Deno.Command(command, options).spawn();
  } catch (cause) {
    const isPath = /[\\/]/.test(command);
    if (isPath || !(cause instanceof Deno.errors.NotFound)) throw cause;
    const name = DEBIAN_PACKAGES[command] ?? command;
    throw new Error(
      `Cannot find ${command}: install the Debian package ${name}`,
      { cause },
    );
  }
}

/** What a command prints. It throws if the command fails. */
export async function output(command: string, args: string[]): Promise<string> {
  const { success, stdout, stderr } = await spawn(command, {
    args,
    env: { DENO_NO_PACKAGE_JSON: "1" },
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).output();
  const text = new TextDecoder().decode(success ? stdout : stderr);
  if (success) return text;
  throw new Error(`${command} failed:\n${text}`);
}
