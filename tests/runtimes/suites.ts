// Set ONLY to run the inner tests whose names include it.
import { assert, assertEquals } from "@std/assert";
import { launch, type Runtime } from "./launch.ts";
import { MARK, type Report } from "./report.ts";

const SOCKET_SUITES = [
  "tcp",
  "tls",
  "dns",
  "connect",
  "Deno's imports",
  "unix",
  "udp",
  "serve",
];
const HTTP_SUITES = [
  "http",
  "http1",
  "http1 wire",
  "http2",
  "http2 wire",
];
const SUITE_MS = 180_000;

/** Each half on each runtime has a test file of its own, so that they run side by side. */
export function suitesOn(runtime: Runtime, half: "sockets" | "http"): void {
  for (const suite of half === "http" ? HTTP_SUITES : SOCKET_SUITES) {
    Deno.test(`the ${suite} suite passes on ${runtime}`, (t) =>
      assertPasses(t, runtime, "suites_program.ts", runtime, suite));
  }
}

/** Runs a program that ends in `runTests`, with a step for each of its tests. */
export async function assertPasses(
  t: Deno.TestContext,
  runtime: Runtime,
  program: string,
  ...args: string[]
): Promise<void> {
  const { code, stdout, stderr } = await launch(
    runtime,
    program,
    [...args, Deno.env.get("ONLY") ?? ""],
    SUITE_MS,
  );
  const reports = stdout.split("\n")
    .filter((line) => line.startsWith(MARK))
    .map((line): Report => JSON.parse(line.slice(MARK.length)));
  const results = reports.filter((report) => "name" in report);
  for (const { name, error } of results) {
    await t.step(name, () => assert(error === undefined, error));
  }
  const last = results.at(-1)?.name ?? "no test";
  assertEquals(code, 0, `Exit code ${code} after ${last}\n${stderr}`);
  assert(results.length > 0, "No test ran");
  assertEquals(reports[0], { planned: results.length });
}
