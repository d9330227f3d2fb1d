import { startCaddy } from "../../tests/support/caddy.ts";
import type { Setup } from "../contenders/http_workloads.ts";
import { alternate, compare, printTable } from "../rounds.ts";

const GB = 1e9;
const NAMES = ["http3", "http2"];

export async function http3(): Promise<void> {
  await using caddy = await startCaddy({
    files: { large: GB },
    directives: "respond /small ok",
  });
  const entrants = (workload: Setup["workload"]) => {
    const caCerts = [caddy.ca.cert];
    const setup: Setup = { workload, origin: caddy.url, callers: 100, caCerts };
    return NAMES.map((name) => ["http3", name, setup] as const);
  };
  const gets = await alternate(entrants("get"), { heats: 3, rounds: 7 });
  const downloads = await alternate<{ ms: number }>(entrants("download"), {
    heats: 1,
    rounds: 3,
  });
  const speeds = downloads.map((own) => own.map(({ ms }) => GB / 1000 / ms));
  printTable(
    "HTTP/3 and HTTP/2 from caddy, 100 callers",
    ["Measure", ...NAMES, "Ratio"],
    [
      ["GET a second", ...compare(gets, 1)],
      ["1 GB download, MB a second", ...compare(speeds, 1)],
    ],
  );
}
