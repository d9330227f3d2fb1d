// Shows that the model test bites: breaks a copy of the pool in one way at a
// time, and expects the test to fail. Arguments choose breaks by name.
//
//   deno run -A tools/mutate.ts [words of a name]...
import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

type Break = [name: string, file: string, text: string, replacement: string];

// deno-fmt-ignore
const BREAKS: Break[] = [
  ["a late second release counts", "lease.ts",
    "this.#slot = undefined;", "queueMicrotask(() => this.#slot = undefined);"],
  ["an abort leaves the waiter queued", "dispatcher.ts",
    "this.#admission.cancel(waiter, waiter.signal!.reason)", "waiter.reject(waiter.signal!.reason)"],
  ["an abort in the tick of a grant loses the lease", "queue.ts",
    "lease.release();", ""],
  ["a signal keeps its listener", "queue.ts",
    "waiter.unwatch?.();", ""],
  ["closing slots are not counted in the cap", "connector.ts",
    "maxConnections - this.#slots.total,", "maxConnections - this.#slots.open - this.#slots.opening.size,"],
  ["overflow is off by one", "connector.ts",
    "total < this.#settings.maxConnections + overflow", "total <= this.#settings.maxConnections + overflow"],
  ["a late connect is not closed", "lifecycle.ts",
    "if (wasCalledOff) this", "if (wasCalledOff && slot.state) this"],
  ["a hung close keeps its slot", "lifecycle.ts",
    "slot.due = now() + this.#settings.closeTimeoutMs", "slot.due = Infinity"],
  ["waiters are served last in, first out", "queue.ts",
    "this.queued.push(waiter);", "this.queued.unshift(waiter);"],
  ["a faster connect jumps the queue", "dispatcher.ts",
    "owner?.isOverdue ? owner : this.#queue.first", "owner ?? this.#queue.first"],
  ["age is not checked at acquire", "dispatcher.ts",
    "vet(slot, time)) return slot;", "vet(slot, slot.since)) return slot;"],
  ["a reset passes for a health check", "dispatcher.ts",
    "if (wasChecked) this.#offer", "if (slot) this.#offer"],
  ["a failed connect strands the others", "lifecycle.ts",
    "if (!slot.isOpen) this.free(slot);\n    });", "});"],
  ["a failed connect is tried again", "dispatcher.ts",
    "if (!owner) return;", "if (!owner || this.#queue.requeueLast()) return;"],
  ["refills do not back off", "reserve.ts",
    "this.#backoff.fail(time);", ""],
  ["a waiter counts on a hung connect for ever", "housekeeper.ts",
    "setExpected(slot, time < due)", "setExpected(slot, true)"],
  ["invalidate spares leased connections", "dispatcher.ts",
    'slot.retire("invalidated");', ";"],
  ["an eviction closes a leased connection", "dispatcher.ts",
    "slot.state === leased || ", ""],
  ["a listener's rejection is unhandled", "../internal/listener.ts",
    "result.catch(() => {});", "void 0;"],
  ["a closed pool leaves a timer", "shutdown.ts",
    "this.#queue.deadlines.rest();", ""],
  ["an idle pool keeps the process alive", "../internal/deadlines.ts",
    "lane.timer.keepAlive(false);", "void 0;"],
  ["a delay above 2^31 ms fires at once", "../internal/timer.ts",
    "const MAX_DELAY_MS = 2 ** 31 - 1;", "const MAX_DELAY_MS = Number.MAX_SAFE_INTEGER;"],
  ["the shared cap is off by one", "keyed/shared_cap.ts",
    "this.#used >= this.max", "this.#used > this.max"],
  ["an idle connection does not make way", "keyed/shared_cap.ts",
    "if (!idler) return this", "if (!idler || share.tenant.holds()) return this"],
  ["a busy key starves another", "keyed/shared_cap.ts",
    "holds === 0 || ", ""],
];

const TIME_LIMIT_MS = 120_000;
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

async function runModel(cwd: string) {
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: [
      "test",
      "-A",
      "--no-check",
      "--fail-fast",
      ...flags,
      "tests/pool/model_test.ts",
    ],
    cwd,
    env: { NO_COLOR: "1", MODEL_SHRINK: "0" },
    signal: AbortSignal.timeout(TIME_LIMIT_MS),
  }).output();
  const decoder = new TextDecoder();
  return { success, output: decoder.decode(stdout) + decoder.decode(stderr) };
}

async function attempt(copy: string, [, file, text, replacement]: Break) {
  const path = join(copy, "pool", file);
  const source = await Deno.readTextFile(path);
  const parts = source.split(text);
  if (parts.length !== 2) {
    return ["STALE", `its text is in ${file} ${parts.length - 1} times`];
  }
  await Deno.writeTextFile(path, parts.join(replacement));
  const { success, output } = await runModel(copy);
  await Deno.writeTextFile(path, source);
  // A crash or a syntax error would say nothing about the model.
  const promise = output.match(/Broken promise: (.*) \(/)?.[1];
  const runs = output.match(/failed after (\d+) tests/)?.[1];
  if (promise) return ["caught", `${promise} (run ${runs})`];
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
  const { success, output } = await runModel(copy);
  if (!success) {
    console.error(`The model test fails with no break:\n${output}`);
    return false;
  }
  const chosen = BREAKS.filter(([name]) =>
    Deno.args.length === 0 || Deno.args.some((words) => name.includes(words))
  );
  let caught = 0;
  for (const each of chosen) {
    const [verdict, detail] = await attempt(copy, each);
    if (verdict === "caught") caught++;
    console.log(`${verdict.padEnd(7)}${each[0].padEnd(50)}${detail}`);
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
