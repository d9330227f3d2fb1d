// GETs over three back ends, with each balancer as it comes.
import { rate, type Round, runContender } from "../measure.ts";

export interface Setup {
  /** The first is the one that is slow, or meets the fault. */
  origins: string[];
  /** HAProxy, in front of them. */
  proxy: string;
  workload: "healthy" | "slow" | "killed" | "silent";
}

export interface Result {
  calls: number;
  failed: number;
  /** The part of the calls that the first back end answered. */
  share: number;
  p99Ms: number;
}

type Get = (signal?: AbortSignal) => Promise<string>;

const CALLERS = 16;
const CALLS_PER_MS = 0.5;
const WARMUP_MS = 1000;
const RUN_MS = 5000;
const FAULT_AT_MS = 500;
const TIMEOUT_MS = 500;

async function contend(get: Get, setup: Setup): Promise<Round> {
  const { workload, origins: [first] } = setup;
  if (workload === "healthy") {
    return rate(CALLERS, async (more) => {
      while (more()) if (await get() !== "ok") throw new Error("Not ok");
    });
  }
  await steadily(get, WARMUP_MS, first);
  return () => {
    if (workload !== "slow") {
      const harm = () => fetch(`${first}/${workload}`).catch(() => {});
      setTimeout(harm, FAULT_AT_MS);
    }
    return steadily(get, RUN_MS, first);
  };
}

/** Calls come at a fixed rate, so that a contender who stalls is not spared any. */
async function steadily(get: Get, ms: number, first: string): Promise<Result> {
  const { port } = new URL(first);
  const times: number[] = [];
  const calls: Promise<string | undefined>[] = [];
  async function call(): Promise<string | undefined> {
    const start = performance.now();
    const text = await get(AbortSignal.timeout(TIMEOUT_MS)).catch(() => {});
    times.push(performance.now() - start);
    return text ?? undefined;
  }
  const start = performance.now();
  for (let elapsed = 0; elapsed < ms; elapsed = performance.now() - start) {
    while (calls.length < elapsed * CALLS_PER_MS) calls.push(call());
    await new Promise((resolve) => setTimeout(resolve, 1));
  }
  const texts = await Promise.all(calls);
  times.sort((a, b) => a - b);
  return {
    calls: texts.length,
    failed: texts.filter((text) => text === undefined).length,
    share: texts.filter((text) => text === port).length / texts.length,
    p99Ms: times[Math.floor(times.length * 0.99)],
  };
}

async function ours(baseUrl: string, endpoints?: string[]): Promise<Get> {
  const { HttpClient } = await import("../../mod.ts");
  const { http1 } = await import("../../transport/deno/mod.ts");
  const { fetch } = new HttpClient({ transport: http1(), baseUrl, endpoints });
  return async (signal) => {
    const response = await fetch("/small", { signal });
    return checked(response.status, await response.text());
  };
}

function onUndici(pool: import("undici").Dispatcher): Get {
  return async (signal) => {
    const { statusCode, body } = await pool.request({
      path: "/small",
      method: "GET",
      signal,
    });
    return checked(statusCode, await body.text());
  };
}

function checked(status: number, text: string): string {
  if (status === 200) return text;
  throw new Error(`Status ${status}`);
}

await runContender<[Setup]>({
  leasepool: async (setup) =>
    contend(await ours("http://service.test", setup.origins), setup),

  "plain pool": async (setup) => contend(await ours(setup.origins[0]), setup),

  async undici(setup) {
    const { BalancedPool } = await import("undici");
    return contend(onUndici(new BalancedPool(setup.origins)), setup);
  },

  // Through a client that retries nothing, so that the failures are HAProxy's.
  async HAProxy(setup) {
    const { Pool } = await import("undici");
    return contend(onUndici(new Pool(setup.proxy)), setup);
  },
});
