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
  ["an abort in the tick of a grant loses the lease", "waiting/queue.ts",
    "lease.release();", ""],
  ["a signal keeps its listener", "waiting/queue.ts",
    "waiter.unwatch?.();", ""],
  ["closing slots are not counted in the cap", "connecting/connector.ts",
    "this.#slots.total;", "this.#slots.open - this.#slots.opening.size;"],
  ["overflow is off by one", "connecting/connector.ts",
    "this.#room + overflow > 0", "this.#room + overflow >= 0"],
  ["a late connect is not closed", "lifecycle.ts",
    "if (wasCalledOff) this", "if (wasCalledOff && slot.state) this"],
  ["a hung close keeps its slot", "lifecycle.ts",
    "slot.due = now() + this.#closeMs(slot)", "slot.due = Infinity"],
  ["waiters are served last in, first out", "waiting/queue.ts",
    "waiters.push(waiter);", "waiters.unshift(waiter);"],
  ["age is not checked at acquire", "picker.ts",
    "vet(slot, time) &&", "vet(slot, slot.since) &&"],
  ["a reset passes for a health check", "dispatcher.ts",
    "if (wasChecked) this.#offer", "if (slot) this.#offer"],
  ["a failed connect strands the others", "lifecycle.ts",
    "if (!slot.isOpen) this.free(slot);\n    });", "});"],
  ["invalidate spares leased connections", "dispatcher.ts",
    'this.#drain(slot, "invalidated");', ";"],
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

  // Failed connects
  ["a failed connect rejects while connections circulate", "connecting/outage.ts",
    "isHopeless && !isRetried ?", "!isRetried && (isHopeless || opening.size === 0) ?"],
  ["a failed connect rejects while another is under way", "connecting/outage.ts",
    "open + opening.size === 0", "open === 0"],
  ["a dead server gives no error", "connecting/outage.ts",
    "isHopeless && !isRetried ?", "false ?"],
  ["an attempt fails callers who came after it began", "connecting/outage.ts",
    "? this.#triedAt :", "? time :"],
  ["retryConnect is ignored", "connecting/outage.ts",
    "isHopeless && !isRetried", "isHopeless"],
  ["a retryConnect that throws says yes", "connecting/outage.ts",
    "      return false;", "      return true;"],
  ["attempts do not pause", "connecting/connector.ts",
    "this.outage.isPaused || ", ""],
  ["pauses do not double", "../internal/backoff.ts",
    "this.#ms * 2", "this.#ms"],
  ["pauses grow beyond a second", "connecting/outage.ts",
    "Backoff(20, 1_000)", "Backoff(20, 4_000)"],
  ["nothing follows a pause", "connecting/outage.ts",
    "if (this.isPaused) this.timer.ringBy(this.#backoff.until);", ""],
  ["a failure is followed by many attempts at once", "connecting/connector.ts",
    " || (last && !last.isHung)", ""],
  ["a success does not end the back-off", "dispatcher.ts",
    "this.#connector.outage.end();", ""],
  ["a closed pool leaves the timer of its pause", "dispatcher.ts",
    "if (this.#queue.size === 0) connector.outage.end();", ""],
  ["a waiter starts a connect that it does not need", "connecting/connector.ts",
    "neededFor(this.#queue.size)", "neededFor(this.#queue.size + 1)"],
  ["maxConnecting is off by one", "connecting/connector.ts",
    "maxConnecting - opening.size", "maxConnecting + 1 - opening.size"],
  ["maxConnecting omits connects that were called off", "connecting/connector.ts",
    " - calledOff.size", ""],
  ["a map drops a pool that is warming up", "keyed/pool_map.ts",
    " || entry.isWarming", ""],

  // Work that hangs
  ["a waiter counts on a hung connect for ever", "connecting/hung_work.ts",
    "slot.isHung || (age >= this.#patienceMs && !isAwaited)", "age >= this.#patienceMs && !isAwaited"],
  ["a waiter counts on a deserted connect for long", "connecting/hung_work.ts",
    " && !isAwaited", " && !isAwaited && slot.state !== slots.opening"],
  ["a hung hook is never given up", "connecting/hung_work.ts",
    "if (checking.first?.isHung) return checking.first;", ""],
  ["a hook is given up before it hangs", "connecting/hung_work.ts",
    "if (checking.first?.isHung)", "if (checking.first)"],
  ["a hung connect is never given up", "connecting/hung_work.ts",
    "mayGo ? youngest : undefined", "undefined"],
  ["a hung connect that was called off keeps its slot", "connecting/hung_work.ts",
    "slot.state === slots.closing && !this.#mayBeSlow", "false"],
  ["a caller who gives up does not end the wait for a slow start", "waiting/admission.ts",
    "this.#connector.hungWork.noteImpatience();", ";"],
  ["hung work does not make way for another key", "keyed/shared_cap.ts",
    "return tenant.unwanted() && this.#stragglers;", "return undefined;"],
  ["a silent key takes its own slot back", "connecting/connector.ts",
    "this.share?.cap.endTurn(this.share);", ""],

  // Order, prepare and minIdle
  ["priorities are ignored", "dispatcher.ts",
    "join(waiter, priority,", "join(waiter, 0,"],
  ["a caller past its deadline does not go first", "waiting/queue.ts",
    "priority: Infinity,", "priority: -9,"],
  ["an adaptive queue never turns round", "waiting/queue.ts",
    "const STANDING_MS = 100;", "const STANDING_MS = Infinity;"],
  ["an adaptive queue turns round at once", "waiting/queue.ts",
    "const STANDING_MS = 100;", "const STANDING_MS = 0;"],
  ["prepare is not awaited", "prepare.ts",
    "await untilAborted(", "void ((work: unknown, _: unknown) => Promise.resolve(work).catch(() => {}))("],
  ["a failed prepare keeps the connection", "prepare.ts",
    "lease.discard(error);", "lease.release();"],
  ["prepare outlasts its caller's deadline", "prepare.ts",
    "leftMs > 0 && leftMs < hookMs", "false"],
  ["tryAcquire skips prepare", "pool.ts",
    "if (this.#settings.prepare) return undefined;", ""],
  ["minIdle connections are closed for idleness", "housekeeper.ts",
    "open - leased.size <= this.#settings.minIdle", "open <= leased.size"],
  ["minIdle spares one connection too many", "housekeeper.ts",
    "leased.size <= this.#settings.minIdle", "leased.size <= (this.#settings.minIdle && this.#settings.minIdle + 1)"],

  // Sharing
  ["shared: a connection takes one holder too many", "shared/sharing.ts",
    "load < slot.capacity", "load <= slot.capacity"],
  ["shared: a peer may raise the pool's limit", "lifecycle.ts",
    "Math.min(n, most)", "Math.min(n, most + 1)"],
  ["shared: a change of capacity goes unnoticed", "dispatcher.ts",
    "    }\n    this.#sharing?.refile(slot);", "    }"],
  ["shared: a new connection is leased at a capacity of 0", "dispatcher.ts",
    "slot.capacity > 0 && this.#queue.next(time);\n    if (waiter) this.#fill", "this.#queue.next(time);\n    if (waiter) this.#fill"],
  ["shared: a released connection is leased at a capacity of 0", "dispatcher.ts",
    "slot.capacity > 0 && this.#queue.next(time);\n    if (waiter) this.#serve", "this.#queue.next(time);\n    if (waiter) this.#serve"],
  ["shared: a burst opens a connection for each caller", "slots.ts",
    "Math.ceil(callers / this.capacity)", "callers"],
  ["shared: loads are ignored", "shared/sharing.ts",
    "roomy.put(seat, load)", "roomy.put(seat, 1)"],
  ["shared: an idle connection is passed over", "picker.ts",
    "if (idle) return idle;", "if (idle && !sharing.next) return idle;"],
  ["shared: a held connection's age is not checked", "picker.ts",
    "isFit(slot, time)", "isFit(slot, slot.since)"],
  ["shared: a discard cuts the others off", "dispatcher.ts",
    "if (holder.slot.holders!.first)", "if (holder.slot.holders!.first && !holder.slot.retired)"],
  ["shared: an idle connection is not checked", "picker.ts",
    "slot.state === this.#slots.idle", "!this.#sharing"],
  ["shared: a long drain starves callers", "shared/sharing.ts",
    "this.#slots.lingering.add(slot);", ""],
  ["shared: a short drain lifts the cap", "connecting/connector.ts",
    "this.#slots.lingering.size", "this.#slots.draining.size"],
  ["shared: a drain that is over lifts the cap", "shared/sharing.ts",
    "lingering.delete(slot);", ""],
  ["shared: a drain leaves its timer", "shared/sharing.ts",
    "if (this.#lingersAt.size === 0) this.timer.cancel();", ""],
  ["shared: use discards after a throw", "lease.ts",
    "return own.#lessor.isShared;", "return false;"],
  ["shared: detach is allowed", "lease.ts",
    "if (this.#lessor.isShared)", "if (false)"],
  ["shared: only the oldest lease is timed", "housekeeper.ts",
    "of holdsOf(slot))", "of holdsOf(slot).slice(0, 1))"],
  ["shared: a close ends only the oldest lease", "shutdown.ts",
    "of holdsOf(slot))", "of holdsOf(slot).slice(0, 1))"],
  ["shared: a time-out of 0 waits for a release", "dispatcher.ts",
    "if (this.#sharing) this.#admission.shedOverdue(time);", ""],
  ["shared: maxPending counts on a capacity of 0", "connecting/connector.ts",
    "idle.size;", "0;"],
  ["shared: a connection that is never idle starves a key", "dispatcher.ts",
    'this.#drain(slot, "displaced");', ""],
  ["shared: a key waits for a long drain", "shared/sharing.ts",
    "cap?.disinherit(slot);", ""],
  ["shared: a capacity of 0 keeps a slot from other keys", "connecting/connector.ts",
    "idle.first && this.share?.cap.isFull", "false && this.share?.cap.isFull"],

  // Balancing
  ["balanced: one endpoint's refusal fails a caller", "balanced/balancer.ts",
    "if (!other || other.failsUpTo < verdict.failsUpTo) verdict = other;", "verdict = other ?? verdict;"],
  ["balanced: a caller stays with a connect that hangs", "balanced/provider.ts",
    "Math.min(endpoint.claims, most)", "endpoint.claims"],
  ["balanced: an endpoint that has left is leased", "balanced/roster.ts",
    "if (endpoint.isDraining || endpoint.rank > this.#lastRank) return false;", "if (endpoint.isDraining) return true;"],
  ["balanced: an endpoint that has left keeps its timer", "balanced/roster.ts",
    "endpoint.health.timer.cancel();", ""],
  ["balanced: an ejection never ends", "balanced/health.ts",
    "this.isTrialDue = true;", ""],
  ["balanced: the totals forget endpoints that have gone", "balanced/directory.ts",
    "addStats(this.#census.past, endpoint.pool.reporter.stats());", ""],
  ["balanced: a drain keeps the process alive", "balanced/endpoint.ts",
    "close(Infinity, false)", "close(Infinity)"],
];

/** More than `npm test` plays, so that no catch hangs on one lucky seed. */
const RUNS = 1_000;
const TIME_LIMIT_MS = 300_000;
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

function modelOf([, file]: Break): string {
  const folder = file.startsWith("balanced/") ? "pool/balanced" : "pool";
  return `tests/${folder}/model_test.ts`;
}

async function runModel(cwd: string, ...which: string[]) {
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: [
      "test",
      "-A",
      "--no-check",
      "--fail-fast",
      ...flags,
      ...which,
    ],
    cwd,
    env: { NO_COLOR: "1", MODEL_SHRINK: "0", MODEL_RUNS: String(RUNS) },
    signal: AbortSignal.timeout(TIME_LIMIT_MS),
  }).output();
  const decoder = new TextDecoder();
  return { success, output: decoder.decode(stdout) + decoder.decode(stderr) };
}

async function attempt(copy: string, each: Break) {
  const [name, file, text, replacement] = each;
  const path = join(copy, "pool", file);
  const source = await Deno.readTextFile(path);
  const parts = source.split(text);
  if (parts.length !== 2) {
    return ["STALE", `its text is in ${file} ${parts.length - 1} times`];
  }
  await Deno.writeTextFile(path, parts.join(replacement));
  // Only the scenarios that share can notice a break in sharing.
  const filter = name.startsWith("shared:") ? ["--filter", "share"] : [];
  const { success, output } = await runModel(copy, ...filter, modelOf(each));
  await Deno.writeTextFile(path, source);
  // A crash or a syntax error would say nothing about the model.
  const promise = output.match(/Broken promise: (.*) \(/)?.[1];
  const runs = output.match(/failed after (\d+) tests/)?.[1];
  if (promise) return ["caught", `${promise} (run ${runs ?? "by name"})`];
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
  const chosen = BREAKS.filter(([name]) =>
    Deno.args.length === 0 || Deno.args.some((words) => name.includes(words))
  );
  const models = new Set(chosen.map(modelOf));
  if (models.size === 0) {
    console.error("No break has such a name.");
    return false;
  }
  const { success, output } = await runModel(copy, ...models);
  if (!success) {
    console.error(`The model test fails with no break:\n${output}`);
    return false;
  }
  let caught = 0;
  for (const each of chosen) {
    const [verdict, detail] = await attempt(copy, each);
    if (verdict === "caught") caught++;
    console.log(`${verdict.padEnd(7)}${each[0].padEnd(62)}${detail}`);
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
