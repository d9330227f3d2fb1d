import { createAuthority } from "../../tests/support/certificates.ts";
import { startNginx } from "../../tests/support/nginx.ts";
import type { Setup } from "../contenders/http_workloads.ts";
import { alternate, compare, printTable } from "../rounds.ts";

const GB = 1e9;
const NAMES = ["http.request", "http.fetch", "fetch", "node:http2"];

export async function http2(): Promise<void> {
  const ca = await createAuthority();
  const { cert, key } = await ca.server();
  await using nginx = await startNginx({
    files: { large: GB, "cert.pem": cert, "key.pem": key },
    directives: "ssl_certificate cert.pem; ssl_certificate_key key.pem;",
    servers: { tls: { listen: "ssl http2" } },
  });
  const entrants = (file: string, workload: Setup["workload"]) => {
    const origin = nginx.origins.tls;
    const setup: Setup = { workload, origin, callers: 100, caCerts: [ca.cert] };
    return NAMES.map((name) => [file, name, setup] as const);
  };
  const rows: string[][] = [];
  for (const [runtime, file] of [["Deno", "http2"], ["Node", "node:http2"]]) {
    const gets = await alternate(entrants(file, "get"), {
      heats: 3,
      rounds: 7,
    });
    rows.push([runtime, "GET a second", ...compare(gets, 2)]);
    const downloads = await alternate<{ ms: number }>(
      entrants(file, "download"),
      { heats: 2, rounds: 3 },
    );
    const speeds = downloads.map((own) => own.map(({ ms }) => GB / 1000 / ms));
    rows.push([runtime, "1 GB download, MB a second", ...compare(speeds, 2)]);
  }
  printTable(
    "HTTP/2 over TLS from nginx, 100 callers",
    ["Runtime", "Measure", ...NAMES, "Ratios to best peer"],
    rows,
  );
}
