import { listen } from "../../tests/support/listener.ts";
import { echo, Peer } from "../../tests/support/servers.ts";
import type { Footprint, Workload } from "../contenders/growth.ts";
import { alternate, printTable, quantile, whole } from "../rounds.ts";

/** A round puts as many units through at either size. */
const PLAN: [Workload, usual: number, unitsPerRound: number][] = [
  ["waiters", 10_000, 500_000],
  ["in a bare array", 10_000, 500_000],
  ["keys", 1_000, 10_000],
  ["sockets", 100, 1_000],
  ["raw sockets", 100, 1_000],
];
const FACTOR = 10;

export async function growth(): Promise<void> {
  // Not `startServer`, which keeps every connection until its own end.
  const server = listen((conn) => {
    echo(new Peer(conn)).catch(() => {}).finally(() => conn.close());
  });
  await using _ = { [Symbol.asyncDispose]: server.close };
  const rows: string[][] = [];
  for (const [workload, usual, units] of PLAN) {
    const sizes = [usual, FACTOR * usual];
    const entrants = (measure: string) =>
      sizes.map((size) =>
        ["growth", measure, workload, size, units, server.port] as const
      );
    const ns = (await alternate(entrants("time"), { heats: 1, rounds: 5 })).map(
      (each) => quantile(each),
    );
    const memory = (await alternate<Footprint>(entrants("memory"), {
      heats: 1,
      rounds: 1,
    })).flat();
    const timeGrowth = ns[1] / ns[0];
    const memoryGrowth = memory[1].each / memory[0].each;
    rows.push(...sizes.map((size, i) => [
      `${whole(size)} ${workload}`,
      (ns[i] / 1000).toFixed(2),
      i ? timeGrowth.toFixed(2) : "",
      whole(memory[i].each),
      i ? memoryGrowth.toFixed(2) : "",
      whole(memory[i].left / 1024),
    ]));
  }
  printTable(
    "Cost of each unit, at the usual size and at ten times it",
    ["Size", "CPU µs each", "Growth", "Bytes each", "Growth", "KiB left"],
    rows,
  );
}
