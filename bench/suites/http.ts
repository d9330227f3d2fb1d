import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { startNginx } from "../../tests/support/nginx.ts";
import { bundle } from "../../tests/support/workerd.ts";
import { noteForChart } from "../chart.ts";
import { alternate, printTable, quantile, race, whole } from "../rounds.ts";

const NAMES = ["leasepool", "fetch"];
const GB = 1e9;

interface Run {
  ms: number;
  peakBytes: number;
  sockets: number;
}

const middle = (runs: Run[], field: keyof Run) =>
  quantile(runs.map((run) => run[field]));
const megabytes = (runs: Run[]) => whole(middle(runs, "peakBytes") / 1e6);

export async function http(): Promise<void> {
  await using nginx = await startNginx();
  const field = { others: ["leasepool", "floor"], peers: ["fetch"] };
  noteForChart(
    "http",
    await race("Small responses from nginx, 16 at a time", "http", field, [
      "small",
      nginx.port,
      16,
    ]),
  );
}

export async function download(): Promise<void> {
  await using nginx = await startNginx({ files: { large: GB } });
  const runs = await alternate<Run>(
    NAMES.map((name) => ["http", name, "download", nginx.port, GB]),
    { heats: 3, rounds: 5 },
  );
  printTable(
    "A download of 1 GB",
    ["Contender", "MB a second", "Ratio to fetch", "Peak memory, MB"],
    runs.map((own, i) => [
      NAMES[i],
      whole(GB / 1000 / middle(own, "ms")),
      quantile(own.map(({ ms }, round) => runs[1][round].ms / ms)).toFixed(2),
      megabytes(own),
    ]),
  );
}

export async function burst(): Promise<void> {
  const runs: Run[][] = NAMES.map(() => []);
  for (let heat = 0; heat < 5; heat++) {
    for (const [i, name] of NAMES.entries()) {
      // A server each, so that its count of sockets is one contender's.
      await using nginx = await startNginx();
      const [[run]] = await alternate<Run>([[
        "http",
        name,
        "burst",
        nginx.port,
        2000,
      ]], { heats: 1, rounds: 1 });
      runs[i].push(run);
    }
  }
  printTable(
    "2,000 calls at once",
    ["Contender", "Peak sockets", "Peak memory, MB", "Time, ms"],
    runs.map((
      own,
      i,
    ) => [
      NAMES[i],
      whole(middle(own, "sockets")),
      megabytes(own),
      whole(middle(own, "ms")),
    ]),
  );
}

export async function size(): Promise<void> {
  const rows: string[][] = [];
  // A bundle with parts left out does not run. It shows what they weigh.
  const without = (...parts: string[]) =>
    parts.map((part) =>
      `--external:${fileURLToPath(import.meta.resolve("../../"))}${part}`
    );
  const bundles = [
    ["Pool", "pool"],
    [
      "Pool, less sharing and care of Workers",
      "pool",
      ...without("pool/shared/*", "internal/workerd/*"),
    ],
    ["HttpClient", "http"],
    [
      "HttpClient, less the balancer",
      "http",
      ...without("transport/http/endpoints/*", "pool/balanced/*"),
    ],
  ];
  for (const [name, file, ...flags] of bundles) {
    const entry = new URL(`../workers/${file}.ts`, import.meta.url);
    const code = await bundle(entry, "--minify", ...flags);
    rows.push([
      name,
      whole(code.length),
      whole(gzipSync(code, { level: 9 }).length),
    ]);
  }
  printTable(
    "Bytes in a Worker",
    ["It imports", "Minified", "And gzipped"],
    rows,
  );
}
