// Runs every transport through faults, and checks the promises. See docs/soak.md.

import { describe, Findings } from "./soak/findings.ts";
import { type Flags, HELP, readFlags } from "./soak/flags.ts";
import { planLanes } from "./soak/lanes.ts";
import { printResult, printSample } from "./soak/report.ts";
import { soak } from "./soak/run.ts";

function refuse(message: string): never {
  console.error(`${message}\n\n${HELP}`);
  Deno.exit(2);
}

let flags: Flags;
try {
  flags = readFlags(Deno.args);
} catch (error) {
  refuse((error as Error).message);
}
if (flags.help) {
  console.log(HELP);
  Deno.exit(0);
}
if (!("gc" in globalThis)) refuse("Cannot soak without --v8-flags=--expose-gc");
if (!("connectQuic" in Deno)) refuse("Cannot soak without --unstable-net");

const servers = new AsyncDisposableStack();
const findings = new Findings();

/** Gives what is wrong with `--lanes`, if that kept it from running. */
async function run(): Promise<string | undefined> {
  const plans = await planLanes(flags.size);
  if (flags.databases) {
    const { planDatabaseLanes } = await import("./soak/database_lanes.ts");
    plans.push(
      ...await planDatabaseLanes(flags.size, servers),
    );
  }
  const names = plans.map(({ name }) => name);
  const { lanes = names } = flags;
  const unknown = lanes.find((name) => !names.includes(name));
  if (unknown !== undefined) {
    return `no lane is named "${unknown}"; try ${names.join(", ")}`;
  }
  const chosen = plans.filter(({ name }) => lanes.includes(name));
  printResult(await soak(chosen, flags, findings, printSample));
}

addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  findings.fail("unhandled rejection", describe(event.reason));
});

const complaint = await run().finally(() => servers.disposeAsync());
if (complaint) refuse(`Cannot soak: ${complaint}`);
for (const [check, evidence] of findings.failures) {
  console.error(`FAILED ${check}: ${evidence}`);
}
console.log(`\n${findings.isClean ? "Passed" : "Failed"}, seed ${flags.seed}`);
// Exiting outright, since what a failed run left open would keep it alive.
Deno.exit(findings.isClean ? 0 : 1);
