// Plays random scenarios against a pool, and checks its promises at every step.
//
// MODEL_RUNS    scenarios for each of Pool and PoolMap, with and without sharing
// MODEL_SEED    another seed
// MODEL_PATH    the path that a failure prints, to go straight to it
// MODEL_SHRINK  0 reports a failure as it was found
import { assertEquals } from "@std/assert";
import fc from "fast-check";
import type { CloseReason } from "../../mod.ts";
import { RARE } from "./model/rare.ts";
import { runScenario } from "./model/run.ts";
import { scenarios } from "./model/scenario.ts";

const DEFAULT_RUNS = 400;
const numRuns = Number(Deno.env.get("MODEL_RUNS") ?? DEFAULT_RUNS);
const seed = Number(Deno.env.get("MODEL_SEED") ?? 1);
const path = Deno.env.get("MODEL_PATH");
const endOnFailure = Deno.env.get("MODEL_SHRINK") === "0";

const CLOSE_REASONS: CloseReason[] = [
  "discarded",
  "evicted",
  "notReusable",
  "setup",
  "reset",
  "healthCheck",
  "connectTimeout",
  "idleTimeout",
  "maxLifetime",
  "maxUses",
  "maxLease",
  "maxIdle",
  "excess",
  "invalidated",
  "poolClosed",
];
const USER_CODE = ["connect", "close", "isReusable", "reset", "healthCheck"];

/** A model that never gets to these would pass for nothing. */
const IN_ANY_POOL = [
  ...CLOSE_REASONS.map((reason) => `close ${reason}`),
  ...USER_CODE.map((source) => `error in ${source}`),
  ...[...USER_CODE, "setup", "prepare", "retryConnect", "onEvent"].map((name) =>
    `call from ${name}`
  ),
  ...["released", "discarded", "detached", "revoked"].map((o) => `lease ${o}`),
  "AcquireTimeoutError",
  "ConnectError",
  "PendingLimitError",
  "PoolClosedError",
  "aborted",
  "abort in the tick of a grant",
  "failure that rejects nobody",
  "hung hook given up",
  "late connect",
  "late release",
  "leak",
  "long back-off",
  "newest first",
  "no listener",
  "priority",
  "probe beside a hung connect",
  "refill",
  "rejected in prepare",
  "retry",
  "shared connect",
  "spared by minIdle",
  "timeout fail",
  "timeout new",
  "tryAcquire",
  "wait for a recovery",
  "waiter in the grace",
  "warmup",
];
const SITUATIONS = {
  Pool: IN_ANY_POOL,
  PoolMap: [
    ...IN_ANY_POOL,
    "close displaced",
    "delete",
    "pool dropped",
    "wait beside an ailing key",
  ],
};

const WITH_SHARING = [
  "capacity below the load",
  "connect beside a long drain",
  "connection that opens with no capacity",
  "detach refused",
  "holder outlasts a revoked one",
  "least loaded",
  "wait at a capacity of 0",
];

for (const [name, scenario] of Object.entries(RARE)) {
  Deno.test(`model: ${name}`, async () => void await runScenario(scenario));
}

for (const subject of ["Pool", "PoolMap"] as const) {
  for (const shares of [false, true]) {
    const name = shares ? `${subject} that shares` : subject;
    Deno.test(`model: ${name} keeps its promises`, async () => {
      const missed = new Set(shares ? WITH_SHARING : SITUATIONS[subject]);
      await fc.assert(
        fc.asyncProperty(scenarios(subject, shares), async (scenario) => {
          for (const seen of await runScenario(scenario)) missed.delete(seen);
        }),
        // A bias towards small values would make most scenarios trivial.
        { numRuns, seed, path, endOnFailure, unbiased: true },
      );
      if (numRuns >= DEFAULT_RUNS && !path) assertEquals([...missed], []);
    });
  }
}
