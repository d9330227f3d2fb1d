// The main races of the other suites, on Node and on Bun.
import { binary, output } from "../../tests/support/binaries.ts";
import { startNginx } from "../../tests/support/nginx.ts";
import { startRedis } from "../../tests/support/redis.ts";
import type { Setup } from "../contenders/http_workloads.ts";
import { POOLS } from "../pools.ts";
import { alternate, bestPeer, printTable, quantile, whole } from "../rounds.ts";

export const node = () => survey("node", "node");
export const bun = async () => survey("bun", await binary("bun"));

async function survey(runtime: string, command: string): Promise<void> {
  await using nginx = await startNginx();
  await using redis = await startRedis();
  const rows: string[][] = [];
  async function add(
    title: string,
    file: string,
    own: string,
    peers: string[],
    ...args: unknown[]
  ): Promise<void> {
    const [rates, ...others] = await alternate(
      [own, ...peers].map((name) => [`${runtime}:${file}`, name, ...args]),
      { heats: 3, rounds: 7 },
    );
    const { index, ratio } = bestPeer(rates, others);
    rows.push([title, whole(quantile(rates)), peers[index], ratio.toFixed(2)]);
  }
  const get: Setup = { workload: "get", origin: nginx.origin, callers: 16 };
  const small = ["small", nginx.port, 16];
  await add("Acquire, 1 caller", "acquire", "leasepool", POOLS, 1);
  await add("Acquire, 1,000 callers", "acquire", "leasepool", POOLS, 1000);
  await add("Redis PING", "redis", "leasepool", ["raw sockets"], redis.port);
  await add("http.request, http1", "http1", "http.request", ["undici"], get);
  await add("http.fetch, http1", "http1", "http.fetch", ["fetch"], get);
  await add("http.fetch, on fetch", "http", "leasepool", ["fetch"], ...small);
  printTable(
    `On ${runtime} ${(await output(command, ["--version"])).trim()}`,
    ["Work", "Per second", "Best peer", "Ratio"],
    rows,
  );
}
