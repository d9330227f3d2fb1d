// Decides which jobs a test run has, and their order.

import type { Job } from "./job.ts";

/** The examples in their comments are tests. */
const SOURCES = ["mod.ts", "internal", "pool", "transport"];

/** The names that `deno test` looks for. */
const TEST_FILE = /(^|[._])test\.(m?[jt]s|[jt]sx)$/;

/** They start in this order, so that the run does not end on one long file. */
const SLOWEST = [
  "tests/workerd/pool_test.ts",
  "tests/runtimes/node_",
  "tests/runtimes/bun_",
  "tests/transport/deno/tcp_test.ts",
  "tests/soak_test.ts",
  "tests/transport/http/differential/",
  "tests/workerd/",
  "tests/transport/http/transports_test.ts",
  "tests/transport/http/http3/",
  "tests/transport/http/http1/parser/linear_test.ts",
  "tests/runtimes/",
  "tests/pool/model_test.ts",
  "tests/docs_test.ts",
  "tests/api/",
  "tests/tools/",
  "tests/demo_test.ts",
  "tests/transport/deno/",
];

/** `args` are test files or folders, and then flags for `deno test`. */
export function planJobs(args: string[]): Job[] {
  const firstFlag = args.findIndex((arg) => arg.startsWith("-"));
  const paths = firstFlag < 0 ? args : args.slice(0, firstFlag);
  const flags = args.slice(paths.length);
  const isWhole = paths.length === 0;
  const files = (isWhole ? ["tests"] : paths).flatMap(testFilesIn).sort();
  if (files.length === 0) throw new Error(`No test in ${paths.join(", ")}`);
  const docs = isWhole ? ["--doc", ...SOURCES] : [];
  const run = (name: string, what: string[]): Job => ({
    name,
    args: ["--no-check", ...what, ...flags],
  });
  return [
    // Once for all, since each file would check the whole library again.
    { name: "types", args: ["--no-run", ...docs, ...files] },
    ...files.sort((a, b) => rank(a) - rank(b)).map((file) => run(file, [file])),
    ...isWhole ? [run("examples in comments", docs)] : [],
  ];
}

function testFilesIn(path: string): string[] {
  if (!Deno.statSync(path).isDirectory) return [path];
  return [...Deno.readDirSync(path)]
    .filter(({ name, isDirectory }) => isDirectory || TEST_FILE.test(name))
    .flatMap(({ name }) => testFilesIn(`${path.replace(/\/$/, "")}/${name}`));
}

function rank(file: string): number {
  const index = SLOWEST.findIndex((start) => file.startsWith(start));
  return index < 0 ? SLOWEST.length : index;
}
