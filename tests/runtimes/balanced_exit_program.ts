// Run by balanced_exit_test.ts. Nothing here but the pool can hold the process.
import { BalancedPool, type BalancedPoolOptions } from "../../pool/mod.ts";

const HOUR = 3_600_000;
const never = () => new Promise<never>(() => {});

function later<T>(value: T): Promise<T> {
  return new Promise((resolve) => setTimeout(resolve, 50, value).unref());
}

function poolOf(options: BalancedPoolOptions<string, string>) {
  return new BalancedPool((key: string) => ({
    connect: () => key === "silent" ? never() : later(key),
    close: () => later(undefined),
  }), {
    strategy: "roundRobin",
    acquireTimeoutMs: HOUR,
    connectTimeoutMs: HOUR,
    idleTimeoutMs: HOUR,
    ejectMs: HOUR,
    ejectAfter: 1,
    ...options,
  });
}

async function main(): Promise<void> {
  let list = ["a", "b", "c"];
  const pool = poolOf({ endpoints: () => later(list), refreshMs: 1 });
  (await pool.acquire()).discard();
  const { endpoint } = await pool.acquire();
  list = list.filter((key) => key !== endpoint);
  while (pool.endpoints().at(-1)!.state !== "draining") {
    await new Promise((resolve) => setTimeout(resolve, 5));
  }
  console.log(`${pool.endpoints().map(({ state }) => state)}`);

  await poolOf({ endpoints: () => later(["a", "silent"]) }).warmup();
  console.log("warm");

  const closing = poolOf({ endpoints: ["a"] });
  await closing.acquire();
  await closing.close({ graceMs: 50 });
  console.log("closed");
}

// No top-level await, which on Bun would itself hold the process.
main();
