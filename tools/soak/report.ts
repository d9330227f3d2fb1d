// Prints Markdown, to be pasted into docs/soak.md.
import { printTable, whole } from "../../bench/rounds.ts";
import { TROUBLES } from "./drills.ts";
import type { Counts } from "./findings.ts";
import type { Lane } from "./lane.ts";
import type { Result } from "./run.ts";
import { MIB, type Sample } from "./usage.ts";

type Cells = [name: string, value: number][];

const mib = (bytes: number) => (bytes / MIB).toFixed(2);
const operationsOf = (lane: Lane) => lane.successes.total + lane.errors.total;

export function printSample(sample: Sample): void {
  console.log(
    `${whole(sample.seconds)} s: ${whole(sample.operations)} operations, ` +
      `heap ${mib(sample.heap)} MiB, resident ${mib(sample.resident)} MiB, ` +
      `${sample.descriptors} descriptors`,
  );
}

export function printResult(result: Result): void {
  const { lanes, samples, heapGrowth, descriptors } = result;
  printByLane("Totals", lanes, (lane) => [
    ["Operations", operationsOf(lane)],
    ["Succeeded", lane.successes.total],
    ["Connections", lane.client.stats().created],
    ["Most open", lane.gauge.peak],
    ["Most connecting", lane.gauge.peakConnecting],
    ["POSTs seen twice", lane.postsTwice()],
  ]);
  for (const trouble of TROUBLES) {
    printByLane(`Drill: ${trouble}`, lanes, ({ drills, plan }) => {
      const { count, slowestResumeMs, mostConnects, offered, inTime } =
        drills[trouble];
      if (count === 0) return [];
      const cells: Cells = [["Times", count], [
        "Slowest return, ms",
        slowestResumeMs,
      ]];
      if (trouble === "overload") {
        cells.push(["Calls", offered], ["In time", inTime]);
      } else if (!plan.isRuntimeFetch) {
        cells.push(["Most connects", mostConnects]);
      }
      return cells;
    });
  }
  for (const [family, kin] of Map.groupBy(lanes, ({ plan }) => plan.family)) {
    printCounts(family, kin);
  }
  printTable(
    "### After each round",
    ["Seconds", "Operations", "Heap, MiB", "Resident, MiB", "Descriptors"],
    samples.map((sample) => [
      whole(sample.seconds),
      whole(sample.operations),
      mib(sample.heap),
      mib(sample.resident),
      whole(sample.descriptors),
    ]),
  );
  const operations = lanes.reduce((n, lane) => n + operationsOf(lane), 0);
  const { callers, cap } = lanes[0].size;
  console.log(`
- Deno ${Deno.version.deno}, ${whole(performance.now() / 1000)} s in all
- Lanes: ${lanes.length}, each with ${callers} callers and a cap of ${cap}
- Operations: ${whole(operations)}
- Descriptors: ${descriptors.before} before, ${descriptors.after} after`);
  if (heapGrowth === undefined) return;
  console.log(`- Heap growth after warm-up: ${mib(heapGrowth)} MiB`);
}

/** A row for each lane, so that more lanes do not make it wider. */
function printByLane(
  title: string,
  lanes: readonly Lane[],
  cellsOf: (lane: Lane) => Cells,
): void {
  const { names, cell } = tabulate(lanes, cellsOf);
  const rows = lanes.filter((lane) => cellsOf(lane).length > 0)
    .map((lane) => [lane.name, ...names.map((name) => cell(lane, name))]);
  if (rows.length > 0) printTable(`### ${title}`, ["Lane", ...names], rows);
}

/** A column for each lane of one family, which has its names in common. */
function printCounts(family: string, lanes: readonly Lane[]): void {
  const rows = (kind: string, countsOf: (lane: Lane) => Counts) => {
    const { names, cell } = tabulate(lanes, (lane) => countsOf(lane).entries);
    return names.map((name) => [
      `${kind}: ${name}`,
      ...lanes.map((lane) => cell(lane, name)),
    ]);
  };
  printTable(`### ${family}`, ["", ...lanes.map(({ name }) => name)], [
    ...rows("success", (lane) => lane.successes),
    ...rows("error", (lane) => lane.errors),
    ...rows("fault", (lane) => lane.fired),
  ]);
}

function tabulate(lanes: readonly Lane[], cellsOf: (lane: Lane) => Cells) {
  const names = lanes.flatMap(cellsOf).map(([name]) => name);
  return {
    names: [...new Set(names)],
    cell(lane: Lane, name: string): string {
      const value = new Map(cellsOf(lane)).get(name);
      return value === undefined ? "" : whole(value);
    },
  };
}
