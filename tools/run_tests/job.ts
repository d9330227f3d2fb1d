// Runs one `deno test`, and reads its counts.

import { stripVTControlCharacters } from "node:util";

/** Past every test's own bound, so that it is the test that says what hung. */
const HANG_MS = 900_000;
const COUNTS = /^(?:ok|FAILED) \| (\d+) passed.*? \| (\d+) failed/m;

export interface Job {
  readonly name: string;
  readonly args: readonly string[];
}

export interface Result {
  readonly name: string;
  readonly isOk: boolean;
  readonly passed: number;
  readonly failed: number;
  readonly ms: number;
  readonly output: string;
}

export async function runJob(job: Job, signal: AbortSignal): Promise<Result> {
  const offline = Deno.env.get("OFFLINE_FLAGS")?.match(/\S+/g) ?? [];
  const start = performance.now();
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["test", "-A", ...offline, ...job.args],
    stdin: "null",
    signal: AbortSignal.any([signal, AbortSignal.timeout(HANG_MS)]),
  }).output();
  const decoder = new TextDecoder();
  const output = decoder.decode(stdout) + decoder.decode(stderr);
  const counts = COUNTS.exec(stripVTControlCharacters(output));
  return {
    name: job.name,
    isOk: success,
    passed: Number(counts?.[1] ?? 0),
    failed: Number(counts?.[2] ?? 0),
    ms: performance.now() - start,
    output,
  };
}
