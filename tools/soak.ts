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

const plans = await planLanes(flags.size);
const names = plans.map(({ name }) => name);
for (const name of flags.lanes ?? []) {
  if (names.includes(name)) continue;
  refuse(`Cannot soak: no lane is named "${name}"; try ${names.join(", ")}`);
}
const chosen = plans.filter(({ name }) => flags.lanes?.includes(name) ?? true);

const findings = new Findings();
addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  findings.fail("unhandled rejection", describe(event.reason));
});

printResult(await soak(chosen, flags, findings, printSample));
for (const [check, evidence] of findings.failures) {
  console.error(`FAILED ${check}: ${evidence}`);
}
console.log(`${findings.isClean ? "Passed" : "Failed"}, seed ${flags.seed}`);
// Exiting outright, since what a failed run left open would keep it alive.
Deno.exit(findings.isClean ? 0 : 1);
