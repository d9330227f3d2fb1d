import { startRedis } from "../../tests/support/redis.ts";
import { noteForChart } from "../chart.ts";
import { POOLS } from "../pools.ts";
import { alternate, printTable, quantile, race, whole } from "../rounds.ts";

export async function acquire(): Promise<void> {
  const field = {
    others: ["leasepool", "floor", "floor with a clock"],
    peers: POOLS,
  };
  noteForChart(
    "acquire",
    await race("Acquire and release, 1 caller", "acquire", field, [1]),
  );
  await race(
    "Acquire and release, 1,000 callers on 10 connections",
    "acquire",
    field,
    [1000],
  );
}

export async function redis(): Promise<void> {
  await using server = await startRedis();
  const field = {
    others: ["leasepool", "generic-pool"],
    peers: ["raw sockets"],
  };
  noteForChart(
    "redis",
    await race("Redis PING, 16 at a time", "redis", field, [server.port]),
  );
}

export async function scale(): Promise<void> {
  const sizes = [1_000, 10_000, 100_000];
  const rows: string[][] = [];
  for (
    const name of [
      "acquire and cancel",
      "acquire and release",
      "the same, bare array",
    ]
  ) {
    const costs = await alternate(sizes.map((size) => ["scale", name, size]), {
      heats: 3,
      rounds: 3,
    });
    const ns = costs.map((each) => quantile(each));
    rows.push([name, ...ns.map(whole), (ns.at(-1)! / ns[0]).toFixed(2)]);
  }
  printTable("Nanoseconds, by the number of waiters", [
    "Operation",
    ...sizes.map(whole),
    "Growth",
  ], rows);
}

export async function memory(): Promise<void> {
  await using server = await startRedis();
  const [[waiter], [connection]] = await alternate([
    ["scale", "waiterBytes", 100_000],
    ["scale", "connectionBytes", 400, server.port],
  ], { heats: 1, rounds: 1 });
  printTable("Memory", ["Each", "Bytes"], [["waiter", whole(waiter)], [
    "idle TCP connection",
    whole(connection),
  ]]);
}
