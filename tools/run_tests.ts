// Runs the tests, several files at once. See CONTRIBUTING.md.
//
// Each file has a process of its own. `deno test --parallel` would give them
// one to share, and some set proxy variables or measure the process's memory.

import { planJobs } from "./run_tests/plan.ts";
import { type Result, runJob } from "./run_tests/job.ts";
import { printResult, printSummary } from "./run_tests/report.ts";

/** Many tests wait for a timer or another process, and leave a core idle. */
const JOBS_PER_CORE = 3;

const width = Number(
  Deno.env.get("DENO_JOBS") ?? JOBS_PER_CORE * navigator.hardwareConcurrency,
);
if (!Number.isInteger(width) || width < 1) {
  throw new RangeError("DENO_JOBS must be a whole number above 0");
}

// After Ctrl-C, the output of the unfinished files shows which test hung.
const interrupt = new AbortController();
Deno.addSignalListener("SIGINT", () => interrupt.abort());

const queue = planJobs(Deno.args);
const results: Result[] = [];

async function work(): Promise<void> {
  for (let job; !interrupt.signal.aborted && (job = queue.shift());) {
    const result = await runJob(job, interrupt.signal);
    results.push(result);
    printResult(result);
  }
}

await Promise.all(Array.from({ length: width }, work));
const isOk = queue.length === 0 && results.every((result) => result.isOk);
printSummary(results, isOk);
Deno.exit(isOk ? 0 : 1);
