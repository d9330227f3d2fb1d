import { assert, assertEquals, assertRejects } from "@std/assert";
import { inspect } from "node:util";
import { Redis } from "ioredis";
import { ioredis, type PooledRedis } from "../../../examples/ioredis.ts";
import { AcquireTimeoutError, ConnectError, Pool } from "../../../mod.ts";
import { runExample } from "../../support/example.ts";
import { startRedis } from "../../support/redis.ts";
import { until } from "../../support/time.ts";

type Work = (redis: PooledRedis) => unknown;

const LEFT_BEHIND: Record<string, Work> = {
  MULTI: (redis) => redis.multi({ pipeline: false }),
  "MULTI by call": (redis) => redis.call("MULTI"),
  WATCH: (redis) => redis.watch("key"),
  "WATCH, then a stray EXEC": async (redis) => {
    await redis.watch("key");
    await assertRejects(() => redis.exec());
  },
  SUBSCRIBE: (redis) => redis.subscribe("news"),
  PSUBSCRIBE: (redis) => redis.psubscribe("n*"),
  SSUBSCRIBE: (redis) => redis.ssubscribe("news"),
  "SELECT in a pipeline": (redis) => redis.pipeline().select(1).exec(),
  "CLIENT SETNAME": (redis) => redis.client("SETNAME", "mine"),
  BLPOP: (redis) => void redis.blpop("jobs", 0).catch(() => {}),
};

const HARMLESS: Record<string, Work> = {
  "a whole transaction": async (redis) => {
    await redis.watch("key");
    await redis.multi().set("key", "1").exec();
  },
  "WATCH and UNWATCH": (redis) => redis.pipeline().watch("k").unwatch().exec(),
  "an error reply": (redis) => redis.call("NONSENSE"),
};

Deno.test("the ioredis recipe, against Redis", async (t) => {
  await using server = await startRedis();
  const address = { host: "127.0.0.1", port: server.port };
  const admin = new Redis(address);
  await using _ = {
    async [Symbol.asyncDispose]() {
      admin.disconnect();
      await new Promise((resolve) => admin.once("end", resolve));
    },
  };
  const poolOf = (maxConnections: number) =>
    new Pool(ioredis(address), { maxConnections });
  const stat = async (name: string) =>
    Number(new RegExp(`^${name}:(\\d+)`, "m").exec(await admin.info())![1]);

  await t.step("the example runs", async () => {
    assertEquals(await runExample("ioredis.ts", server.port), "PONG");
  });

  for (const [name, work] of Object.entries(LEFT_BEHIND)) {
    await t.step(`${name} reaches nobody`, async () => {
      await using pool = poolOf(1);
      await pool.use(work);
      const info = await pool.use((redis) => redis.client("INFO"));
      assert(/ name= .* flags=N db=0 sub=0 psub=0 ssub=0 multi=-1/.test(info));
      assertEquals(pool.stats().created, 2);
      assertEquals(await stat("blocked_clients"), 0);
    });
  }

  for (const [name, work] of Object.entries(HARMLESS)) {
    await t.step(`${name} keeps the connection`, async () => {
      await using pool = poolOf(1);
      await pool.use(work).catch((e) => assertEquals(e.name, "ReplyError"));
      assertEquals(await pool.use((redis) => redis.ping()), "PONG");
      assertEquals(pool.stats().created, 1);
    });
  }

  await t.step("the cap holds while the server kills clients", async () => {
    await using pool = poolOf(4);
    const before = await stat("total_connections_received");
    const seen = new Set<PooledRedis>();
    for (let round = 0; round < 10; round++) {
      const calls = Array.from(
        { length: 4 },
        () =>
          assertRejects(() =>
            pool.use((redis) => (seen.add(redis), redis.blpop("jobs", 0)))
          ),
      );
      await until(async () => await stat("blocked_clients") === 4);
      assertEquals(await admin.call("CLIENT", "KILL", "TYPE", "normal"), 4);
      await Promise.all(calls);
    }
    await pool.warmup(4);
    assertEquals(await admin.call("CLIENT", "KILL", "TYPE", "normal"), 4);
    await until(() => pool.stats().total === 0);
    assertEquals(new Set([...seen].map((r) => r.status)), new Set(["end"]));
    assertEquals(await stat("total_connections_received") - before, 44);
  });

  await t.step("a failed login says why, without the password", async () => {
    const login = { username: "nobody", password: "hunter2" };
    await using pool = new Pool(ioredis({ ...address, ...login }));
    const error = await assertRejects(() => pool.acquire(), ConnectError);
    assert(error.message.includes("WRONGPASS"), error.message);
    assert(!inspect(error, { depth: 9 }).includes("hunter2"));
  });

  await t.step("a missing database is not replaced by the first", async () => {
    await using pool = new Pool(ioredis({ ...address, db: 99 }));
    await assertRejects(() => pool.acquire(), ConnectError, "out of range");
  });

  await t.step("a connect that is called off closes its socket", async () => {
    using mute = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    const pool = new Pool(ioredis({ ...address, port: mute.addr.port }));
    await assertRejects(
      () => pool.acquire({ timeoutMs: 1 }),
      AcquireTimeoutError,
    );
    const socket = await mute.accept();
    await pool.close({ graceMs: 0 });
    await socket.readable.pipeTo(new WritableStream());
  });
});
