import {
  CAPACITY,
  connectionLimit,
  overload,
  type Run,
  SERVER_LIMIT,
  serverDown,
  silentNetwork,
} from "../../tests/interop/outage/faults.ts";
import {
  connectsPerSecond,
  count,
  endedBetween,
  recoveryMs,
} from "../../tests/interop/outage/figures.ts";
import {
  CAP,
  type Contender,
  leasepool,
} from "../../tests/interop/outage/subject.ts";
import { type Postgres, startPostgres } from "../../tests/support/postgres.ts";
import { drawOutages, type Panel } from "../outage/chart.ts";
import { PEERS } from "../outage/peers.ts";
import { printTable, quantile, whole } from "../rounds.ts";

const ROUNDS = 3;
/** An overloaded queue takes this long to reach its full length. */
const FILL_MS = 1000;

const FIGURES = {
  "Calls": (run) => run.calls.length,
  "Failed": (run) => run.calls.length - count(run.calls, "served"),
  "Failed in the pool": (run) => count(run.calls, "refused", "late"),
  "Failed in a query": (run) => count(run.calls, "broken"),
  "Connects a second": connectsPerSecond,
  "Back after, ms": recoveryMs,
  "In time, % of capacity": (run) => percentOfCapacity(run, "served"),
  "Late, % of capacity": (run) => percentOfCapacity(run, "late"),
} satisfies Record<string, (run: Run) => number>;

type Figure = keyof typeof FIGURES;
type Target = [Figure, "at most" | "under" | "at least", number];

interface Scenario extends Omit<Panel, "runs"> {
  run(server: Postgres, contender: Contender): Promise<Run>;
  columns: Figure[];
  /** The ways in which leasepool is set up, and what each must achieve. */
  ours: Record<string, [Contender, ...Target[]]>;
}

const BACKS_OFF_AND_RETURNS: Target[] = [
  ["Connects a second", "under", 30],
  ["Back after, ms", "at most", 1500],
];
const OUTAGE_COLUMNS: Figure[] = [
  "Failed in the pool",
  "Failed in a query",
  "Connects a second",
  "Back after, ms",
];

const SCENARIOS: Scenario[] = [{
  title: `The server allows ${SERVER_LIMIT} connections, and the cap is ${CAP}`,
  run: (server, pool) => connectionLimit(server, pool, 3000),
  lengthMs: 3000,
  fullRate: 200,
  columns: ["Calls", "Failed", "Connects a second"],
  ours: { leasepool: [leasepool(), ["Failed", "at most", 0]] },
}, {
  title: "The server is down for 5 s",
  run: (server, pool) =>
    serverDown(server, pool, { beforeMs: 1000, faultMs: 5000, afterMs: 3000 }),
  lengthMs: 9000,
  fullRate: 200,
  columns: OUTAGE_COLUMNS,
  ours: {
    leasepool: [leasepool(), ...BACKS_OFF_AND_RETURNS],
    "leasepool, retryConnect": [
      leasepool({ retryConnect: true }),
      ...BACKS_OFF_AND_RETURNS,
      ["Failed in the pool", "at most", 0],
    ],
  },
}, {
  title: "The network is silent for 3.5 s",
  // Not a multiple of the time-outs, or all would expire just as it ends.
  run: (server, pool) =>
    silentNetwork(server, pool, {
      beforeMs: 1000,
      faultMs: 3500,
      afterMs: 2500,
    }),
  lengthMs: 7000,
  fullRate: 200,
  columns: OUTAGE_COLUMNS,
  ours: {
    leasepool: [leasepool(), ["Back after, ms", "at most", 2000]],
    "leasepool, 30 s to connect": [
      leasepool({ connectTimeoutMs: 30_000 }),
      ["Back after, ms", "at most", 2000],
    ],
  },
}, {
  title: "Calls come at 2.5 times capacity",
  run: (server, pool) => overload(server, pool, 4000),
  lengthMs: 4000,
  fullRate: 2.5 * CAPACITY,
  columns: ["In time, % of capacity", "Late, % of capacity"],
  ours: {
    "leasepool, fifo": [leasepool({ queueOrder: "fifo" })],
    "leasepool, adaptive": [
      leasepool({ queueOrder: "adaptive" }),
      ["In time, % of capacity", "at least", 85],
    ],
  },
}];

export async function outage(): Promise<void> {
  await using server = await startPostgres();
  const panels: Panel[] = [];
  const verdicts: string[][] = [];
  for (const scenario of SCENARIOS) {
    const { title, columns, ours } = scenario;
    const runs = await takeTurns(server, scenario);
    printTable(
      title,
      ["Pool", ...columns],
      [...runs].map(([pool, rounds]) => [
        pool,
        ...columns.map((name) => show(quantile(rounds.map(FIGURES[name])))),
      ]),
    );
    for (const [pool, [, ...targets]] of Object.entries(ours)) {
      for (const target of targets) {
        verdicts.push([title, pool, ...judge(target, runs.get(pool)!)]);
      }
    }
    panels.push({
      ...scenario,
      runs: [...runs].map(([pool, [first]]) => [pool, first]),
    });
  }
  printTable(
    `Targets, by the worst of ${ROUNDS} rounds`,
    ["Fault", "Pool", "Target", "Worst", "Met"],
    verdicts,
  );
  await drawOutages(panels);
}

/** Each pool's rounds, by its name. */
async function takeTurns(
  server: Postgres,
  { ours, run }: Scenario,
): Promise<Map<string, Run[]>> {
  const pools = [
    ...Object.entries(ours).map(([name, [pool]]) => [name, pool] as const),
    ...Object.entries(PEERS),
  ];
  const runs = new Map(pools.map(([name]) => [name, [] as Run[]]));
  for (let round = 0; round < ROUNDS; round++) {
    for (const [name, pool] of pools) {
      runs.get(name)!.push(await run(server, pool));
    }
  }
  return runs;
}

function judge([figure, relation, bound]: Target, rounds: Run[]): string[] {
  const values = rounds.map(FIGURES[figure]);
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const [worst, isMet] = ({
    "at least": [least, least >= bound],
    "at most": [most, most <= bound],
    "under": [most, most < bound],
  } as const)[relation];
  const target = `${figure}: ${relation} ${whole(bound)}`;
  return [target, show(worst), isMet ? "yes" : "NO"];
}

function percentOfCapacity(run: Run, outcome: "served" | "late"): number {
  const calls = count(endedBetween(run, FILL_MS, run.toMs), outcome);
  return 100 * calls / (CAPACITY * (run.toMs - FILL_MS) / 1000);
}

function show(value: number): string {
  return value === Infinity ? "never" : whole(value);
}
