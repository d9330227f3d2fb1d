// Pools clients of the npm package ioredis:
//
//   deno run -A --node-modules-dir=manual examples/ioredis.ts 6379
import { once } from "node:events";
import process from "node:process";
import { Redis, type RedisOptions } from "ioredis";
import { Pool, type Transport } from "../mod.ts";

/** Commands whose effect on a connection would last into the next lease. */
const LASTING =
  /^([ps]?subscribe|select|auth|hello|reset|client|monitor|readonly|quit)$/;

/** A client that knows whether its holder has left something behind. */
export class PooledRedis extends Redis {
  #isChanged = false;
  #isInMulti = false;
  #isWatching = false;

  get isClean(): boolean {
    return this.status === "ready" && this.commandQueue.length === 0 &&
      !this.#isChanged && !this.#isInMulti && !this.#isWatching;
  }

  // Every command comes through here, those of a pipeline too.
  override sendCommand(...args: Parameters<Redis["sendCommand"]>): unknown {
    const name = args[0].name.toLowerCase();
    // Before it is ready, the commands are those of its own login.
    if (this.status === "ready" && LASTING.test(name)) this.#isChanged = true;
    if (name === "multi") this.#isInMulti = true;
    if (name === "watch") this.#isWatching = true;
    if (name === "unwatch") this.#isWatching = false;
    if (this.#isInMulti && (name === "exec" || name === "discard")) {
      this.#isInMulti = this.#isWatching = false;
    }
    return super.sendCommand(...args);
  }
}

export function ioredis(
  options: Omit<RedisOptions, "replyMapping">,
): Transport<PooledRedis> {
  return {
    async connect({ signal, evict }) {
      const redis = new PooledRedis({
        ...options,
        lazyConnect: true,
        // Either would open connections that the pool does not count.
        retryStrategy: null,
        maintNotifications: "disabled",
        // Either would hold a command back until its lease had ended.
        enableOfflineQueue: false,
        enableAutoPipelining: false,
      });
      redis.on("error", evict).on("end", evict);
      try {
        // `connect` says only that it closed; `once` rejects with the reason.
        await Promise.all([once(redis, "ready", { signal }), redis.connect()]);
        return redis;
      } catch (error) {
        redis.disconnect();
        redis.stream?.destroy();
        throw error;
      }
    },
    async close(redis) {
      if (redis.status === "end") return;
      // QUIT would wait behind a blocking command.
      redis.disconnect();
      // The slot is taken until the server has let go too.
      await new Promise((resolve) => redis.once("end", resolve));
    },
    isReusable: (redis) => redis.isClean,
    survives: (_, error) =>
      error instanceof Error && error.name === "ReplyError",
  };
}

if (import.meta.main) {
  const port = Number(process.argv[2]);
  await using pool = new Pool(ioredis({ host: "127.0.0.1", port }));
  console.log(await pool.use((redis) => redis.ping()));
}
