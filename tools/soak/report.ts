import { printTable, whole } from "../../bench/rounds.ts";
import { TROUBLES } from "./drills.ts";
import type { Lane } from "./lane.ts";
import type { Result } from "./run.ts";
import { MIB, type Sample } from "./usage.ts";

const mib = (bytes: number) => `${(bytes / MIB).toFixed(2)} MiB`;

export function printSample(sample: Sample): void {
  console.log(
    `${whole(sample.seconds)} s: ${whole(sample.operations)} operations, ` +
      `heap ${mib(sample.heap)}, resident ${mib(sample.resident)}, ` +
      `${sample.descriptors} descriptors`,
  );
}

function drillRows({ drills, plan }: Lane): [string, number][] {
  return TROUBLES.flatMap((trouble) => {
    const { count, slowestResumeMs, mostConnects, offered, inTime } =
      drills[trouble];
    if (count === 0) return [];
    const rows: [string, number][] = [["times", count], [
      "slowest return, ms",
      slowestResumeMs,
    ]];
    if (trouble === "overload") {
      rows.push(["calls", offered], ["in time", inTime]);
    } else if (!plan.isRuntimeFetch) rows.push(["most connects", mostConnects]);
    return rows.map((
      [name, n],
    ): [string, number] => [`${trouble}: ${name}`, n]);
  });
}

export function printResult({ lanes, heapGrowth, descriptors }: Result): void {
  function table(title: string, rowsOf: (lane: Lane) => [string, number][]) {
    const columns = lanes.map((lane) => new Map(rowsOf(lane)));
    const names = new Set(columns.flatMap((column) => [...column.keys()]));
    printTable(
      title,
      ["", ...lanes.map(({ name }) => name)],
      [...names].map((name) => [
        name,
        ...columns.map((each) => each.has(name) ? whole(each.get(name)!) : ""),
      ]),
    );
  }
  table("Totals", (lane) => [
    ["operations", lane.successes.total + lane.errors.total],
    ["succeeded", lane.successes.total],
    ["connections", lane.client.stats().created],
    ["most open at once", lane.gauge.peak],
    ["most connecting at once", lane.gauge.peakConnecting],
    ["POSTs seen twice", lane.postsTwice()],
  ]);
  table("Successes", (lane) => lane.successes.entries);
  table("Errors", (lane) => lane.errors.entries);
  table("Faults", (lane) => lane.proxy.faults.fired.entries);
  table("Drills", drillRows);
  console.log(
    `\nDescriptors: ${descriptors.before} before, ${descriptors.after} after`,
  );
  if (heapGrowth === undefined) return;
  console.log(`Heap growth after warm-up: ${mib(heapGrowth)}`);
}
