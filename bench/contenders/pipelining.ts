// Redis PING from many callers on one connection. It runs on Node too.
import { lines, Pool } from "../../mod.ts";
import { rate, runContender } from "../measure.ts";

function pings(callers: number, ping: () => Promise<unknown>, pong: string) {
  return rate(callers, async (more) => {
    while (more()) {
      if (await ping() !== pong) throw new Error("No PONG");
    }
  });
}

await runContender({
  async leasepool(port, callers) {
    const { tcp } = "Deno" in globalThis
      ? await import("../../transport/deno/mod.ts")
      : await import("../../transport/node/mod.ts");
    const pool = new Pool(tcp({ port, codec: lines() }), {
      maxConnections: 1,
      maxLeasesPerConnection: callers,
    });
    const ping = () => pool.use((channel) => channel.request("PING"));
    return pings(callers, ping, "+PONG");
  },
  async ioredis(port, callers) {
    const { Redis } = await import("ioredis");
    const client = new Redis(port, "127.0.0.1", { enableAutoPipelining: true });
    return pings(callers, () => client.ping(), "PONG");
  },
  async redis(port, callers) {
    const { createClient } = await import("redis");
    const client = createClient({ socket: { host: "127.0.0.1", port } });
    await client.connect();
    return pings(callers, () => client.ping(), "PONG");
  },
});
