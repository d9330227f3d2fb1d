// Shows that the model test bites: breaks a copy of the pool in one way at a
// time, and expects the test to fail. Arguments choose breaks by name.
//
//   deno run -A tools/mutate.ts [words of a name]...
import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { type Break, BREAKS } from "./mutate/breaks.ts";

/** More than `npm test` plays, so that no catch hangs on one lucky seed. */
const RUNS = 1_000;
const TIME_LIMIT_MS = 300_000;
const COPIED = [
  "deno.json",
  "package.json",
  "mod.ts",
  "internal",
  "pool",
  "transport",
  "tests",
];
const root = fileURLToPath(new URL("..", import.meta.url));
const flags = Deno.env.get("OFFLINE_FLAGS")?.split(" ").filter(Boolean) ?? [];

function modelOf([, file]: Break): string {
  const folder = file.startsWith("balanced/") ? "pool/balanced" : "pool";
  return `tests/${folder}/model_test.ts`;
}

async function runModel(cwd: string, ...which: string[]) {
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: [
      "test",
      "-A",
      "--no-check",
      "--fail-fast",
      ...flags,
      ...which,
    ],
    cwd,
    env: { NO_COLOR: "1", MODEL_SHRINK: "0", MODEL_RUNS: String(RUNS) },
    signal: AbortSignal.timeout(TIME_LIMIT_MS),
  }).output();
  const decoder = new TextDecoder();
  return { success, output: decoder.decode(stdout) + decoder.decode(stderr) };
}

async function attempt(copy: string, each: Break) {
  const [name, file, text, replacement] = each;
  const path = join(copy, "pool", file);
  const source = await Deno.readTextFile(path);
  const parts = source.split(text);
  if (parts.length !== 2) {
    return ["STALE", `its text is in ${file} ${parts.length - 1} times`];
  }
  await Deno.writeTextFile(path, parts.join(replacement));
  // Only the scenarios that share can notice a break in sharing.
  const filter = name.startsWith("shared:") ? ["--filter", "share"] : [];
  const { success, output } = await runModel(copy, ...filter, modelOf(each));
  await Deno.writeTextFile(path, source);
  // A crash or a syntax error would say nothing about the model.
  const promise = output.match(/Broken promise: (.*) \(/)?.[1];
  const runs = output.match(/failed after (\d+) tests/)?.[1];
  if (promise) return ["caught", `${promise} (run ${runs ?? "by name"})`];
  return ["MISSED", success ? "the test passed" : "it failed for no promise"];
}

async function main(copy: string): Promise<boolean> {
  for (const name of COPIED) {
    cpSync(join(root, name), join(copy, name), { recursive: true });
  }
  const modules = join(root, "node_modules");
  if (existsSync(modules)) {
    await Deno.symlink(modules, join(copy, "node_modules"), {
      type: "junction",
    });
  }
  const chosen = BREAKS.filter(([name]) =>
    Deno.args.length === 0 || Deno.args.some((words) => name.includes(words))
  );
  const models = new Set(chosen.map(modelOf));
  if (models.size === 0) {
    console.error("No break has such a name.");
    return false;
  }
  const { success, output } = await runModel(copy, ...models);
  if (!success) {
    console.error(`The model test fails with no break:\n${output}`);
    return false;
  }
  let caught = 0;
  for (const each of chosen) {
    const [verdict, detail] = await attempt(copy, each);
    if (verdict === "caught") caught++;
    console.log(`${verdict.padEnd(7)}${each[0].padEnd(62)}${detail}`);
  }
  console.log(`${caught} of ${chosen.length} breaks were caught.`);
  return caught > 0 && caught === chosen.length;
}

const copy = await Deno.makeTempDir({ prefix: "leasepool-mutate-" });
try {
  Deno.exitCode = await main(copy) ? 0 : 1;
} finally {
  await Deno.remove(copy, { recursive: true });
}
