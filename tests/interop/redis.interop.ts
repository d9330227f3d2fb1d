import { assert, assertEquals, assertRejects } from "@std/assert";
import {
  type Channel,
  type CloseReason,
  type Codec,
  ConnectError,
  ConnectionClosedError,
  lines,
  Pool,
  type PoolOptions,
} from "../../mod.ts";
import { tcp } from "../../transport/deno/mod.ts";
import { type Redis, startRedis } from "../support/redis.ts";
import { until } from "../support/time.ts";

const SIZE = 8;
const line = lines();

/** Writes inline commands, and reads one-line replies and bulk strings. */
const resp: Codec<string> = {
  encode: line.encode,
  decode(bytes) {
    const head = line.decode(bytes, 0);
    if (!head || !/^\$\d/.test(head.message)) return head;
    const end = head.length + Number(head.message.slice(1));
    if (bytes.length < end + 2) return undefined;
    const message = new TextDecoder().decode(bytes.subarray(head.length, end));
    return { message, length: end + 2 };
  },
};

type RedisPool = Pool<Channel<string>>;

function poolOn(redis: Redis, options?: PoolOptions<Channel<string>>) {
  const transport = tcp({ port: redis.port, codec: resp });
  return new Pool(transport, { maxConnections: SIZE, ...options });
}

const ask = (pool: RedisPool, command: string) =>
  pool.use((channel) => channel.request(command));

async function info(channel: Channel<string>, field: string): Promise<number> {
  const text = await channel.request("INFO clients stats");
  return Number(text.match(new RegExp(`^${field}:(\\d+)`, "m"))![1]);
}

async function assertEchoes(pool: RedisPool): Promise<void> {
  const words = Array.from({ length: 1_000 }, (_, i) => `caller-${i}`);
  const replies = words.map((word) => ask(pool, `ECHO ${word}`));
  assertEquals(await Promise.all(replies), words);
}

async function assertRecovered(pool: RedisPool): Promise<void> {
  await assertEchoes(pool);
  const leases = await Promise.all(
    Array.from({ length: SIZE }, () => pool.acquire()),
  );
  const ids = leases.map((lease) => lease.connection.request("CLIENT ID"));
  assertEquals(new Set(await Promise.all(ids)).size, SIZE);
  for (const lease of leases) lease.release();
}

Deno.test("1,000 callers on 8 connections each get their own ECHO", async () => {
  await using redis = await startRedis();
  await using admin = poolOn(redis);
  using watcher = await admin.acquire();
  const count = (field: string) => info(watcher.connection, field);
  // The connection that waited for Redis to start may not be gone yet.
  await until(async () => await count("connected_clients") === 1);
  const before = await count("total_connections_received");

  await using pool = poolOn(redis);
  await assertEchoes(pool);
  // Unlike samples of the open connections, the total cannot miss a peak.
  assertEquals(await count("total_connections_received") - before, SIZE);
  assertEquals(await count("connected_clients") - 1, SIZE);
});

Deno.test("callers that give up on Redis leave no reply for another", async () => {
  await using redis = await startRedis();
  await using pool = poolOn(redis);
  const quitters = Array.from(
    { length: 100 },
    () =>
      pool.use(async (channel) => {
        const controller = new AbortController();
        const reply = channel.request("ECHO stale", {
          signal: controller.signal,
        });
        controller.abort();
        await assertRejects(() => reply, DOMException);
      }),
  );
  await Promise.all([...quitters, assertRecovered(pool)]);
});

Deno.test("the pool recovers from CLIENT KILL", async () => {
  await using redis = await startRedis();
  await using admin = poolOn(redis, { maxConnections: 1 });
  await using pool = poolOn(redis);
  await pool.warmup(SIZE);
  const blocked = assertRejects(
    () => ask(pool, "BLPOP nothing 0"),
    ConnectionClosedError,
  );
  await until(() => admin.use((each) => info(each, "blocked_clients")));

  assertEquals(await ask(admin, "CLIENT KILL TYPE normal"), `:${SIZE}`);
  await blocked;
  await until(() => pool.stats().total === 0);
  await assertRecovered(pool);
});

Deno.test("the pool recovers from the server's idle time-out", async () => {
  await using redis = await startRedis({ config: { timeout: 1 } });
  const reasons: CloseReason[] = [];
  await using pool = poolOn(redis, {
    onEvent(event) {
      if (event.type === "close") reasons.push(event.reason);
    },
  });
  await pool.warmup(SIZE);
  await until(() => pool.stats().total === 0);
  assertEquals(reasons, Array(SIZE).fill("evicted"));
  await assertRecovered(pool);
});

for (const signal of ["SIGTERM", "SIGKILL"] as const) {
  Deno.test(`the pool recovers from a restart after ${signal}`, async () => {
    await using redis = await startRedis();
    await using pool = poolOn(redis);
    await assertEchoes(pool);
    await redis.stop(signal);
    await until(() => pool.stats().total === 0);
    await assertRejects(() => ask(pool, "PING"), ConnectError);
    await redis.restart();
    await assertRecovered(pool);
  });
}

Deno.test("minIdle refills after a restart, with no caller", async () => {
  await using redis = await startRedis();
  await using pool = poolOn(redis, { minIdle: 4 });
  await pool.warmup();
  await redis.stop();
  await until(() => pool.stats().connectErrors > 0);
  await redis.restart();
  await until(() => pool.stats().idle === 4);
  assert(pool.stats().created >= 8);
  await assertRecovered(pool);
});

const SHARED = { maxConnections: 2, maxLeasesPerConnection: 500 };

Deno.test("Redis: shared channels pipeline, in few reads of the server's", async () => {
  await using redis = await startRedis();
  await using pool = poolOn(redis, SHARED);
  await assertEchoes(pool);
  const reads = await pool.use((channel) =>
    info(channel, "total_reads_processed")
  );
  assert(reads < 50, `${reads} reads for 1,000 requests`);
  assertEquals(pool.stats().created, 2);
});

Deno.test("Redis: aborts on a shared channel shift no reply", async () => {
  await using redis = await startRedis();
  await using pool = poolOn(redis, { ...SHARED, maxConnections: 1 });
  await using admin = poolOn(redis);
  const stop = new AbortController();
  const signals = [stop.signal, undefined];
  // It holds back every reply behind it.
  const gate = ask(pool, "BRPOPLPUSH gate done 0");
  const calls = Array.from(
    { length: 400 },
    (_, i) =>
      pool.use((channel) =>
        channel.request("INCR n", { signal: signals[i % 2] })
      ).catch((error) => error.name),
  );
  await until(() => admin.use((channel) => info(channel, "blocked_clients")));
  stop.abort();
  await ask(admin, "LPUSH gate open");
  assertEquals(await gate, "open");
  assertEquals(
    await Promise.all(calls),
    calls.map((_, i) => i % 2 ? `:${i + 1}` : "AbortError"),
  );
  await assertEchoes(pool);
  assertEquals(pool.stats().created, 1);
});

Deno.test("Redis: CLIENT KILL fails a shared channel's holders, and it is replaced", async () => {
  await using redis = await startRedis();
  await using pool = poolOn(redis, { ...SHARED, maxConnections: 1 });
  await using admin = poolOn(redis);
  const id = (await ask(pool, "CLIENT ID")).slice(1);
  const failures = ["BLPOP never 0", ...Array(50).fill("PING")].map((command) =>
    assertRejects(() => ask(pool, command), ConnectionClosedError)
  );
  await until(() => admin.use((channel) => info(channel, "blocked_clients")));
  assertEquals(await ask(admin, `CLIENT KILL ID ${id}`), ":1");
  await Promise.all(failures);
  await assertEchoes(pool);
  assertEquals(pool.stats().created, 2);
});
