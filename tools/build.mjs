// Builds the npm package into dist/. It needs Node and TypeScript only, so it
// works where npm has run no install script.
import {
  existsSync,
  mkdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { dirname, join, resolve } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { entries } from "./build/entries.mjs";
import { pageFiles } from "./build/pages.mjs";
import { replaceReadme, restoreReadme } from "./build/readme.mjs";

const root = resolve(fileURLToPath(new URL("..", import.meta.url)));
const { npm_command, npm_config_ignore_scripts, INIT_CWD } = process.env;

restoreReadme(root);
if (process.argv[2] === "--after-pack") process.exit();

// `npm install --omit=dev` in a clone runs this too, and wants no package.
const isOwnInstall = ["install", "ci"].includes(npm_command) &&
  INIT_CWD === root;
if (isOwnInstall && !existsSync(join(root, "node_modules", "typescript"))) {
  process.exit();
}

const { declarationFiles } = await import("./build/declarations.mjs");
const { scriptFiles } = await import("./build/scripts.mjs");
const paths = entries(root);
const built = new Map([
  ...scriptFiles(root, [...paths.values(), "tools/load.ts"]),
  ...declarationFiles(root, paths),
]);
built.set(
  "tools/load.js",
  `#!/usr/bin/env node\n${built.get("tools/load.js")}`,
);
const files = pageFiles(root, readFileSync(join(root, "README.md"), "utf8"));
for (const [path, text] of built) files.set(`dist/${path}`, text);

rmSync(join(root, "dist"), { recursive: true, force: true });
for (const [path, content] of files) {
  if (path === "README.md") continue;
  mkdirSync(dirname(join(root, path)), { recursive: true });
  const mode = path === "dist/tools/load.js" ? 0o777 : 0o666;
  writeFileSync(join(root, path), content, { mode });
}

// Only where `postpack` will undo it, or in the clone that npm makes of a git URL.
const isPacking = ["pack", "publish"].includes(npm_command) &&
  npm_config_ignore_scripts !== "true";
if (isPacking || /_cacache.tmp.git-clone/.test(root)) {
  replaceReadme(root, files.get("README.md"));
}
