import { startRedis } from "../../tests/support/redis.ts";
import { noteForChart } from "../chart.ts";
import { alternate, printTable, quantile, race, whole } from "../rounds.ts";

const GB = 1e9;

/** Serves on loopback from this process, which is otherwise only waiting. */
function serve(handle: (conn: Deno.Conn, buffer: Uint8Array) => Promise<void>) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  (async () => {
    for await (const conn of listener) {
      handle(conn, new Uint8Array(1024 * 1024)).finally(() => conn.close());
    }
  })();
  return listener;
}

export async function bulk(): Promise<void> {
  using source = serve(async (conn, buffer) => {
    for (let left = GB; left > 0;) {
      left -= await conn.write(buffer.subarray(0, left));
    }
  });
  using sink = serve(async (conn, buffer) => {
    while (await conn.read(buffer));
  });
  const heats = [
    [source, [
      "read, raw socket",
      "read, raw, overwriting",
      "read, leasepool",
      "read slowly, leasepool",
    ]],
    [sink, ["write, raw socket", "write, leasepool"]],
  ] as const;
  const rows: string[][] = [];
  for (const [{ addr }, names] of heats) {
    const runs = await alternate<{ ms: number; peakBytes: number }>(
      names.map((name) => ["stream", name, addr.port, GB]),
      { heats: 7, rounds: 3 },
    );
    const own = runs[(names as readonly string[]).indexOf("read, leasepool")];
    if (own) {
      const ratio = quantile(
        own.map(({ ms }, round) => runs[0][round].ms / ms),
      );
      noteForChart("bulk", { peer: "a raw socket", ratio });
    }
    rows.push(...runs.map((own, i) => [
      names[i],
      whole(GB / 1000 / quantile(own.map(({ ms }) => ms))),
      quantile(own.map(({ ms }, round) => runs[0][round].ms / ms)).toFixed(2),
      whole(quantile(own.map(({ peakBytes }) => peakBytes), 1) / 1e6),
    ]));
  }
  printTable("1 GB over TCP", [
    "Contender",
    "MB a second",
    "Ratio to raw",
    "Peak memory, MB",
  ], rows);
}

export async function batching(): Promise<void> {
  await using server = await startRedis();
  const field = { others: ["all at once"], peers: ["one at a time"] };
  await race("Redis PING, 100 callers on one connection", "stream", field, [
    server.port,
    100,
  ], { heats: 2, rounds: 7 });
}

export async function pipelining(): Promise<void> {
  await using server = await startRedis();
  const field = { others: ["leasepool"], peers: ["ioredis", "redis"] };
  for (
    const [runtime, file] of [["Deno", "pipelining"], [
      "Node",
      "node:pipelining",
    ]]
  ) {
    await race(
      `Redis PING, 100 callers on a shared connection, on ${runtime}`,
      file,
      field,
      [server.port, 100],
      { heats: 3, rounds: 7 },
    );
  }
}
