// Puts servers under load, through a pool each. See docs/load-testing.md.

import process from "node:process";
import { createDriver } from "./load/driver.ts";
import { HELP, readFlags, UsageError } from "./load/flags.ts";
import { toPlan } from "./load/plan.ts";
import { showProgress } from "./load/progress.ts";
import { showReport, whyNothingSucceeded } from "./load/report.ts";
import { Run } from "./load/run.ts";
import { escapeControls, print } from "./load/text.ts";

/** A task runner passes on the Ctrl-C that the terminal has sent us too. */
const ECHO_MS = 250;
/** How long the peers get to see a clean close. */
const CLOSE_MS = 250;
const INTERRUPTED = 130;

async function main(): Promise<number> {
  const flags = readFlags(process.argv.slice(2));
  if (flags.has("help")) return await print("stdout", HELP) ? 0 : 1;
  const plan = await toPlan(flags);
  const drivers = plan.targets.map((target) => createDriver(target, plan));
  const runs = drivers.map((driver) => new Run(driver, plan));

  for (const note of flags.get("note") ?? []) await print("stderr", note);

  let interruptedAt: number | undefined;
  process.on("SIGINT", () => {
    interruptedAt ??= performance.now();
    if (performance.now() - interruptedAt > ECHO_MS) process.exit(INTERRUPTED);
    for (const run of runs) run.stop("interrupt");
  });
  const hideProgress = showProgress(runs, plan);
  const targets = await Promise.all(runs.map((run) => run.start()));
  hideProgress();

  const isPrinted = await print(
    "stdout",
    flags.has("json")
      ? JSON.stringify({ targets }, null, 2)
      : targets.map(showReport).join("\n\n"),
  );
  const failures = targets.filter(({ requests }) => requests.succeeded === 0);
  for (const each of failures) {
    await print("stderr", whyNothingSucceeded(each));
  }
  await Promise.race([
    Promise.all(drivers.map(({ pool }) => pool.close({ graceMs: 0 }))),
    new Promise((resolve) => setTimeout(resolve, CLOSE_MS)),
  ]);
  if (interruptedAt !== undefined) return INTERRUPTED;
  return isPrinted && failures.length < targets.length ? 0 : 1;
}

// Exiting outright, since a WebSocket whose peer is silent cannot be cut off.
try {
  process.exit(await main());
} catch (error) {
  if (!(error instanceof UsageError)) throw error;
  await print("stderr", escapeControls(error.message));
  process.exit(2);
}
