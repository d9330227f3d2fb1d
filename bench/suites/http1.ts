import { createAuthority } from "../../tests/support/certificates.ts";
import { startNginx } from "../../tests/support/nginx.ts";
import { noteForChart } from "../chart.ts";
import type { Setup } from "../contenders/http_workloads.ts";
import {
  alternate,
  compare,
  printTable,
  quantile,
  race,
  whole,
} from "../rounds.ts";

const GB = 1e9;
const SHORT = { heats: 2, rounds: 7 };

export async function http1(): Promise<void> {
  await using nginx = await startNginx();
  const setup: Setup = { workload: "get", origin: nginx.origin, callers: 16 };
  noteForChart(
    "http1",
    await race("http1: small responses from nginx, 16 at a time", "http1", {
      others: ["http.fetch", "http.request", "raw sockets", "wrk"],
      peers: ["fetch", "undici"],
    }, [setup]),
  );
}

export const http1deno = () => survey("Deno", "http1");
export const http1node = () => survey("Node", "node:http1");

async function survey(
  runtime: string,
  file: string,
): Promise<void> {
  const ca = await createAuthority();
  const { cert, key } = await ca.server();
  await using nginx = await startNginx({
    files: { large: GB, "cert.pem": cert, "key.pem": key },
    directives: "ssl_certificate cert.pem; ssl_certificate_key key.pem;",
    servers: { tls: { listen: "ssl" } },
  });
  const names = ["http.request", "http.fetch", "fetch", "undici"];
  const run = <T>(changes: Partial<Setup>, schedule = SHORT) => {
    const setup = {
      workload: "get",
      origin: nginx.origin,
      callers: 16,
      ...changes,
    };
    return alternate<T>(names.map((name) => [file, name, setup]), schedule);
  };
  const rows: string[][] = [];
  const addRates = (title: string, rates: number[][]) =>
    rows.push([title, ...compare(rates, 2)]);
  const addCosts = (title: string, costs: number[][]) =>
    rows.push([title, ...costs.map((each) => whole(quantile(each))), ""]);

  addRates("GET a second, 1 caller", await run({ callers: 1 }));
  addRates("GET a second, 16 callers", await run({}));
  addRates("GET a second, 256 callers", await run({ callers: 256 }));
  addRates(
    "GET a second over TLS",
    await run({ origin: nginx.origins.tls, caCerts: [ca.cert] }),
  );
  addRates("POST of 1 KB a second", await run({ workload: "post" }));
  const latencies = await run<number[]>({ workload: "latency" });
  for (const [i, title] of ["Median", "p99"].entries()) {
    addCosts(
      `${title} latency, µs`,
      latencies.map((own) => own.map((ms) => ms[i] * 1000)),
    );
  }
  const downloads = await run<{ ms: number; peakBytes: number }>(
    { workload: "download" },
    { heats: 2, rounds: 4 },
  );
  addRates(
    "1 GB download, MB a second",
    downloads.map((own) => own.map(({ ms }) => GB / 1000 / ms)),
  );
  addCosts(
    "Its peak memory, MB",
    downloads.map((own) => own.map(({ peakBytes }) => peakBytes / 1e6)),
  );
  printTable(
    `http1 on ${runtime}`,
    ["Measure", ...names, "Ratios to best peer"],
    rows,
  );
}
