// Runs a task of deno.json for someone who has only Node and npm. It installs
// what is missing, Deno included, and needs no registry but npm's.
import { spawnSync } from "node:child_process";
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
} from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const modules = join(root, "node_modules");
const dev = join(root, "tools", "dev");

/** These run on Deno alone, and the other tools are seven times its size. */
const NEED_ONLY_DENO = ["demo", "load"];

function run(command, args, options) {
  const { status, error } = spawnSync(command, args, {
    cwd: root,
    stdio: "inherit",
    ...options,
  });
  if (error) console.error(`Cannot run ${command}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

function manifest(folder) {
  const path = join(folder, "package.json");
  return existsSync(path) ? JSON.parse(readFileSync(path, "utf8")) : {};
}

/** Installs from tools/dev, and moves it all to where every file can import it. */
function install(...flags) {
  run("npm", ["ci", ...flags, "--ignore-scripts", "--no-audit", "--no-fund"], {
    cwd: dev,
    // Stdout is the task's, and may be JSON.
    stdio: ["inherit", 2, 2],
    // On Windows, npm is a batch file.
    shell: process.platform === "win32",
  });
  const fresh = join(dev, "node_modules");
  mkdirSync(modules, { recursive: true });
  for (const entry of readdirSync(fresh)) {
    rmSync(join(modules, entry), { recursive: true, force: true });
    renameSync(join(fresh, entry), join(modules, entry));
  }
  rmSync(fresh, { recursive: true });
}

function lacksAny(packages) {
  return Object.entries(packages).some(([name, version]) =>
    manifest(join(modules, name)).version !== version.split("@").at(-1)
  );
}

const [name, ...rest] = process.argv.slice(2);
const { dependencies, devDependencies } = manifest(dev);

if (!NEED_ONLY_DENO.includes(name) && lacksAny(devDependencies)) {
  console.error("Installing Deno and the test tools from npm...");
  install("--include=dev");
} else if (lacksAny(dependencies)) {
  console.error("Installing Deno from npm...");
  install("--omit=dev");
}

const { tasks } = JSON.parse(readFileSync(join(root, "deno.json"), "utf8"));

// `deno task` must not see package.json. It would take `deno` for the link in
// node_modules/.bin, which an install script points at a binary, and run that
// binary as JavaScript.
run(process.execPath, [
  join(modules, "deno", "bin.cjs"),
  "task",
  "-q",
  "--eval",
  `unset DENO_NO_PACKAGE_JSON && ${tasks[name]}`,
  ...rest,
], {
  env: {
    ...process.env,
    DENO_NO_PACKAGE_JSON: "1",
    DENO_NO_UPDATE_CHECK: "1",
    // The tasks pass these on, so that Deno downloads nothing.
    OFFLINE_FLAGS:
      "--node-modules-dir=manual --import-map=tests/support/import_map.json",
  },
});
