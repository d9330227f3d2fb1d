import { startNginx } from "../../tests/support/nginx.ts";
import { startBackEnd, startHaproxy } from "../balance/servers.ts";
import type { Result, Setup } from "../contenders/balance.ts";
import { alternate, printTable, quantile, race, whole } from "../rounds.ts";

const ROUNDS = 3;
const DELAY_MS = 5;
const PEERS = ["undici", "HAProxy"];
const NAMES = ["leasepool", ...PEERS];

const TITLES = {
  slow: "One of three back ends is ten times slower",
  killed: "One of three back ends is killed",
  silent: "One of three back ends falls silent",
};

type Fault = keyof typeof TITLES;
/** The median of one figure over a contender's rounds. */
type Median = (name: string, figure: keyof Result) => number;

export async function balance(): Promise<void> {
  const verdicts: string[][] = [];
  const judge = (target: string, ours: string, bound: string, isMet: boolean) =>
    verdicts.push([target, ours, bound, isMet ? "yes" : "NO"]);
  const best = (median: Median, figure: keyof Result) =>
    Math.min(...PEERS.map((name) => median(name, figure)));

  const slow = await compare("slow");
  const share = slow("leasepool", "share");
  judge("Slow: its share is under", percent(share), "5%", share < 0.05);
  const [p99, peers] = [slow("leasepool", "p99Ms"), best(slow, "p99Ms")];
  judge(
    "Slow: p99 in ms is at most",
    p99.toFixed(1),
    peers.toFixed(1),
    p99 <= peers,
  );
  for (
    const [fault, name] of [["killed", "Killed"], ["silent", "Silent"]] as const
  ) {
    const median = await compare(fault);
    const [ours, peers] = [
      median("leasepool", "failed"),
      best(median, "failed"),
    ];
    judge(
      `${name}: failed calls are under`,
      whole(ours),
      whole(peers),
      ours < peers,
    );
  }
  const ratio = await raceHealthy();
  judge(
    "Healthy: ratio to a plain pool is at least",
    ratio.toFixed(2),
    "0.90",
    ratio >= 0.9,
  );
  printTable("Targets", ["Target", "leasepool", "Bound", "Met"], verdicts);
}

async function compare(fault: Fault): Promise<Median> {
  const results = new Map(NAMES.map((name) => [name, [] as Result[]]));
  for (let round = 0; round < ROUNDS; round++) {
    for (const name of round % 2 ? NAMES.toReversed() : NAMES) {
      results.get(name)!.push(await runOnce(name, fault));
    }
  }
  const median: Median = (name, figure) =>
    quantile(results.get(name)!.map((each) => each[figure]));
  printTable(
    `${TITLES[fault]}; the median of ${ROUNDS}`,
    ["Balancer", "Calls", "Failed", "Answered by it", "p99, ms"],
    NAMES.map((name) => [
      name,
      whole(median(name, "calls")),
      whole(median(name, "failed")),
      percent(median(name, "share")),
      median(name, "p99Ms").toFixed(1),
    ]),
  );
  return median;
}

/** On servers of its own, since a fault leaves one useless. */
async function runOnce(name: string, workload: Fault): Promise<Result> {
  await using stack = new AsyncDisposableStack();
  const origins = [];
  for (const factor of [workload === "slow" ? 10 : 1, 1, 1]) {
    origins.push(stack.use(await startBackEnd(factor * DELAY_MS)).origin);
  }
  const proxy = stack.use(await startHaproxy(origins)).origin;
  const setup: Setup = { origins, proxy, workload };
  const [[result]] = await alternate<Result>([["balance", name, setup]], {
    heats: 1,
    rounds: 1,
  });
  return result;
}

/** One nginx on three ports, so that the plain pool's server has as many cores. */
async function raceHealthy(): Promise<number> {
  await using nginx = await startNginx({ servers: { a: {}, b: {}, c: {} } });
  const origins = Object.values(nginx.origins);
  await using haproxy = await startHaproxy(origins);
  const setup: Setup = { origins, proxy: haproxy.origin, workload: "healthy" };
  const field = { others: NAMES, peers: ["plain pool"] };
  return (await race("All three are healthy", "balance", field, [setup])).ratio;
}

function percent(part: number): string {
  return `${(100 * part).toFixed(1)}%`;
}
