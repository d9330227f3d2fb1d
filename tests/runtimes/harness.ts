// Runs, on Node or Bun, tests that were written for `Deno.test`.
import FakeTimers from "@sinonjs/fake-timers";
import process from "node:process";
import { clearTimeout, setTimeout } from "node:timers";
import { inspect } from "node:util";
import { MARK, type Report } from "./report.ts";
import { serve } from "./serve.ts";

const TEST_MS = 25_000;
/** How long the process may outlive its last test. */
const EXIT_MS = 5_000;

const tests: { name: string; fn: () => unknown }[] = [];

function fill(target: object, name: string, value: unknown): void {
  if (!(name in target)) Object.assign(target, { [name]: value });
}

// These are for the tests. The library does without, as bare_program.ts shows.
fill(globalThis, "Deno", {
  test: (name: string, fn: () => unknown) => tests.push({ name, fn }),
  serve,
  env: { get: (name: string) => process.env[name] },
  inspect,
});
// For tests that watch for unhandled rejections. Here, `runTests` fails on one.
fill(globalThis, "addEventListener", () => {});
fill(globalThis, "removeEventListener", () => {});
fill(Promise, "withResolvers", () => {
  const ends = {};
  const promise = new Promise((resolve, reject) =>
    Object.assign(ends, { resolve, reject })
  );
  return { promise, ...ends };
});
fill(Array, "fromAsync", async (items: AsyncIterable<unknown>) => {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
});

// Node's fetch clears its real timers through the fakes, and crashes if one is left.
const { install } = FakeTimers;
Object.assign(FakeTimers, {
  install: (config: object) =>
    install({ ...config, shouldClearNativeTimers: true }),
});

function report(line: Report): void {
  process.stdout.write(`${MARK}${JSON.stringify(line)}\n`);
}

/** Runs the registered tests whose names include `filter`, one at a time. */
export async function runTests(filter = ""): Promise<void> {
  const chosen = tests.filter(({ name }) => name.includes(filter));
  report({ planned: chosen.length });
  for (const { name, fn } of chosen) {
    const stray = Promise.withResolvers<never>();
    const timer = setTimeout(
      () => stray.reject(new Error(`No result in ${TEST_MS} ms`)),
      TEST_MS,
    );
    process.on("uncaughtException", stray.reject);
    process.on("unhandledRejection", stray.reject);
    try {
      await Promise.race([fn(), stray.promise]);
      report({ name });
    } catch (error) {
      report({ name, error: inspect(error, { maxStringLength: 500 }) });
    }
    clearTimeout(timer);
    process.off("uncaughtException", stray.reject);
    process.off("unhandledRejection", stray.reject);
  }
  // In place of Deno's sanitizers.
  setTimeout(() => {
    console.error("A test leaked:", process.getActiveResourcesInfo());
    process.exit(1);
  }, EXIT_MS).unref();
}
