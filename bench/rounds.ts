// Runs contenders in processes of their own, and prints how they compare.

import { fileURLToPath } from "node:url";
import { binary, once, output, spawn } from "../tests/support/binaries.ts";
import type { Standing } from "./chart.ts";

const FLAGS = Deno.env.get("OFFLINE_FLAGS")?.split(" ") ?? [];

/**
 * A contender's name in a file of `contenders/`, and its arguments. A file with
 * `node:` or `bun:` before it is run there.
 */
export type Entrant = readonly [file: string, name: string, ...args: unknown[]];

export interface Schedule {
  /** Each heat has fresh processes, since no two are compiled quite alike. */
  heats: number;
  rounds: number;
}

/** Many short rounds, so that neighbours see the machine in the same mood. */
const RACE: Schedule = { heats: 5, rounds: 7 };

async function commandFor(file: string): Promise<string[]> {
  const [name, runtime] = file.split(":").reverse();
  const script = fileURLToPath(import.meta.resolve(`./contenders/${name}.ts`));
  if (!runtime) {
    return [
      Deno.execPath(),
      "run",
      "-qA",
      "--unstable-net",
      "--v8-flags=--expose-gc",
      ...FLAGS,
      script,
    ];
  }
  // Beside the packages, where Node finds them.
  const bundle = fileURLToPath(
    import.meta.resolve(`../node_modules/.cache/bench-${name}.mjs`),
  );
  await once(bundle, async () =>
    output(await binary("esbuild"), [
      script,
      "--bundle",
      "--format=esm",
      "--platform=node",
      "--target=node20",
      "--packages=external",
      // Under its bare name, Bun gives a stub of its own.
      "--alias:undici=undici/index.js",
      `--outfile=${bundle}`,
    ]));
  return runtime === "bun"
    ? [await binary("bun"), "--no-install", bundle]
    : ["node", bundle];
}

async function start([file, name, ...args]: Entrant) {
  const [command, ...flags] = await commandFor(file);
  const child = spawn(command, {
    args: [...flags, name, JSON.stringify(args)],
    stdin: "piped",
    stdout: "piped",
  });
  const input = child.stdin.getWriter();
  const output = child.stdout.pipeThrough(new TextDecoderStream()).getReader();
  async function read(): Promise<unknown> {
    let line = "";
    while (!line.endsWith("\n")) {
      const { done, value } = await output.read();
      if (done) throw new Error(`Contender ${name} of ${file} failed`);
      line += value;
    }
    return JSON.parse(line);
  }
  await read();
  return {
    round: () => input.write(Uint8Array.of(10)).then(read),
    stop: () => input.close().then(() => child.status),
  };
}

/**
 * Each entrant's result in every round. Only one runs at a time, and the order
 * is reversed each round, so that a machine that drifts favours nobody.
 */
export async function alternate<T = number>(
  entrants: readonly Entrant[],
  { heats, rounds }: Schedule,
): Promise<T[][]> {
  const results = entrants.map(() => [] as T[]);
  for (let heat = 0; heat < heats; heat++) {
    const runners = [];
    for (const [i, entrant] of entrants.entries()) {
      runners.push({ ...await start(entrant), results: results[i] });
    }
    for (let round = 0; round < rounds; round++) {
      for (const runner of runners.reverse()) {
        runner.results.push(await runner.round() as T);
      }
    }
    for (const runner of runners) await runner.stop();
  }
  return results;
}

export function quantile(values: number[], q = 0.5): number {
  return values.toSorted((a, b) => a - b)[Math.round((values.length - 1) * q)];
}

/** Each round's rate, over the peer's in the same round. */
export function ratios(rates: number[], peer: number[]): number[] {
  return rates.map((rate, i) => rate / peer[i]);
}

/** The peer that `rates` leads by the least, and the median ratio to it. */
export function bestPeer(
  rates: number[],
  peers: number[][],
): { index: number; ratio: number } {
  const leads = peers.map((peer) => quantile(ratios(rates, peer)));
  const ratio = Math.min(...leads);
  return { index: leads.indexOf(ratio), ratio };
}

/**
 * Races contenders for a rate, and prints each as a ratio to the best peer. Gives
 * the standing of the first.
 */
export async function race(
  title: string,
  file: string,
  field: { peers: string[]; others: string[] },
  args: unknown[],
  schedule = RACE,
): Promise<Standing> {
  const names = [...field.others, ...field.peers];
  const rates = await alternate(
    names.map((name) => [file, name, ...args]),
    schedule,
  );
  const ratesOf = (name: string) => rates[names.indexOf(name)];
  const speed = (name: string) => quantile(ratesOf(name));
  const { index, ratio } = bestPeer(rates[0], field.peers.map(ratesOf));
  const best = field.peers[index];
  printTable(
    title,
    ["Contender", "Per second", `Ratio to ${best}`, "Quartiles"],
    names.map((name) => {
      const [low, middle, high] = [0.25, 0.5, 0.75].map((q) =>
        quantile(ratios(ratesOf(name), ratesOf(best)), q).toFixed(2)
      );
      return [name, whole(speed(name)), middle, `${low} to ${high}`];
    }),
  );
  return { peer: best, ratio };
}

/** Cells for each median, and one for the ratios of the first `own` to their best peer. */
export function compare(rates: number[][], own: number): string[] {
  const leads = rates.slice(0, own).map((ours) =>
    bestPeer(ours, rates.slice(own)).ratio
  );
  return [
    ...rates.map((each) => whole(quantile(each))),
    leads.map((lead) => lead.toFixed(2)).join(", "),
  ];
}

export function whole(value: number): string {
  return Math.round(value).toLocaleString("en-US");
}

/** Prints a table in Markdown, as the docs hold it. */
export function printTable(
  title: string,
  head: string[],
  rows: string[][],
): void {
  const widths = head.map((_, i) =>
    Math.max(...[head, ...rows].map((row) => row[i].length))
  );
  const line = (cells: string[]) =>
    `| ${cells.map((cell, i) => cell.padEnd(widths[i])).join(" | ")} |`;
  const rule = widths.map((width) => "-".repeat(width));
  console.log([`\n${title}\n`, ...[head, rule, ...rows].map(line)].join("\n"));
}
