// What a test run prints.

import type { Result } from "./job.ts";

const verdict = (isOk: boolean) => isOk ? "ok" : "FAILED";
const seconds = (ms: number) => `${(ms / 1000).toFixed(1)} s`;

/** One line, and after a failure all that the job printed. */
export function printResult({ name, isOk, passed, ms, output }: Result): void {
  const count = passed > 0 ? ` (${passed} passed)` : "";
  console.log(
    `${verdict(isOk).padEnd(6)} ${seconds(ms).padStart(7)}  ${name}${count}`,
  );
  if (!isOk) console.log(`\n${output}`);
}

export function printSummary(results: Result[], isOk: boolean): void {
  const sum = (key: "passed" | "failed") =>
    results.reduce((total, result) => total + result[key], 0);
  console.log();
  for (const { name } of results.filter((result) => !result.isOk)) {
    console.log(`Failed: ${name}`);
  }
  console.log(
    `${verdict(isOk)} | ${sum("passed")} passed | ${sum("failed")} failed ` +
      `(${seconds(performance.now())})`,
  );
}
