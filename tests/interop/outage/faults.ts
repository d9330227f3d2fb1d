// Four faults of a real PostgreSQL, for the tests and the benchmark alike.
import { setTimeout as delay } from "node:timers/promises";
import type { Postgres } from "../../support/postgres.ts";
import { startBlackHole } from "./black_hole.ts";
import { type Call, Load } from "./load.ts";
import { CAP, type Contender } from "./subject.ts";

export const SERVER_LIMIT = 4;
const STEADY = { callsPerSecond: 100, burst: 1, queryMs: 20 };
const SLOW_QUERY_MS = 50;
/** Slow queries a second, if the pool and the network took no time. */
export const CAPACITY = CAP * 1000 / SLOW_QUERY_MS;
/** How much longer than planned the load goes on, for a pool to recover. */
const PATIENCE_MS = 10_000;
/** So many calls served in a row show that it has. */
const STREAK = 20;

export interface Timing {
  beforeMs: number;
  faultMs: number;
  afterMs: number;
}

export interface Run {
  calls: Call[];
  connects: number[];
  /** When the fault began and ended. */
  fromMs: number;
  toMs: number;
}

/** A cold pool meets bursts, and the server allows fewer than its cap. */
export async function connectionLimit(
  server: Postgres,
  contender: Contender,
  ms: number,
): Promise<Run> {
  await server.restart({
    max_connections: SERVER_LIMIT,
    superuser_reserved_connections: 0,
  });
  await using _ = { [Symbol.asyncDispose]: () => server.restart() };
  await using load = new Load(contender, server.url, {
    ...STEADY,
    burst: 25,
    deadlineMs: 10_000,
  });
  return await throughout(load, ms);
}

/** The deadline outlasts the outage, so a pool may keep its callers waiting. */
export async function serverDown(
  server: Postgres,
  contender: Contender,
  timing: Timing,
): Promise<Run> {
  await using load = new Load(contender, server.url, {
    ...STEADY,
    deadlineMs: 10_000,
  });
  return await interrupt(load, timing, server.stop, server.restart);
}

export async function silentNetwork(
  server: Postgres,
  contender: Contender,
  timing: Timing,
): Promise<Run> {
  const url = new URL(server.url);
  await using network = await startBlackHole(Number(url.port));
  url.port = String(network.port);
  await using load = new Load(contender, url.href, {
    ...STEADY,
    deadlineMs: 1000,
  });
  return await interrupt(load, timing, network.drop, network.restore);
}

export async function overload(
  server: Postgres,
  contender: Contender,
  ms: number,
): Promise<Run> {
  await using load = new Load(contender, server.url, {
    callsPerSecond: 2.5 * CAPACITY,
    burst: 1,
    queryMs: SLOW_QUERY_MS,
    deadlineMs: 500,
  });
  await load.warm();
  return await throughout(load, ms);
}

async function throughout(load: Load, ms: number): Promise<Run> {
  await load.during(() => delay(ms));
  return { calls: load.calls, connects: load.connects, fromMs: 0, toMs: ms };
}

async function interrupt(
  load: Load,
  { beforeMs, faultMs, afterMs }: Timing,
  begin: () => unknown,
  end: () => unknown,
): Promise<Run> {
  const { calls, connects } = load;
  await load.warm();
  return await load.during(async () => {
    await delay(beforeMs);
    const fromMs = load.now();
    await Promise.all([begin(), delay(faultMs)]);
    const toMs = load.now();
    await Promise.all([end(), delay(afterMs)]);
    const isServing = () =>
      calls.slice(-STREAK)
        .every((call) => call.outcome === "served" && call.startMs > toMs);
    const limitMs = load.now() + PATIENCE_MS;
    while (!isServing() && load.now() < limitMs) await delay(10);
    return { calls, connects, fromMs, toMs };
  });
}
