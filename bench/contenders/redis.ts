// Redis PING, 16 at a time on 16 sockets.
import net from "node:net";
import { rate, runContender } from "../measure.ts";

const CALLERS = 16;
const PING = new TextEncoder().encode("PING\r\n");
const PONG_BYTES = "+PONG\r\n".length;

async function open(port: number) {
  const conn = await Deno.connect({ hostname: "127.0.0.1", port });
  conn.setNoDelay(true);
  return { conn, buffer: new Uint8Array(64) };
}

/** The same as Deno's raw sockets, on those of Node or Bun. */
function onStreams(port: number) {
  const streams = Array.from(
    { length: CALLERS },
    () => net.connect({ host: "127.0.0.1", port, noDelay: true }),
  );
  return rate(CALLERS, async (more, caller) => {
    const stream = streams[caller];
    let wake: (reply: Uint8Array) => void;
    stream.removeAllListeners("data").on(
      "data",
      (reply: Uint8Array) => wake(reply),
    );
    while (more()) {
      stream.write(PING);
      const reply = await new Promise<Uint8Array>((resolve) => wake = resolve);
      if (reply.length !== PONG_BYTES) throw new Error("No PONG");
    }
  });
}

await runContender({
  async "raw sockets"(port) {
    if (!("Deno" in globalThis)) return onStreams(port);
    const sockets = await Promise.all(
      Array.from({ length: CALLERS }, () => open(port)),
    );
    return rate(CALLERS, async (more, caller) => {
      const { conn, buffer } = sockets[caller];
      while (more()) {
        await conn.write(PING);
        if (await conn.read(buffer) !== PONG_BYTES) throw new Error("No PONG");
      }
    });
  },
  async "generic-pool"(port) {
    const { createPool } = await import("generic-pool");
    const pool = createPool({
      create: () => open(port),
      destroy: ({ conn }) => Promise.resolve(conn.close()),
    }, { max: CALLERS, acquireTimeoutMillis: 45_000 });
    return rate(CALLERS, async (more) => {
      while (more()) {
        const length = await pool.use(async ({ conn, buffer }) => {
          await conn.write(PING);
          return conn.read(buffer);
        });
        if (length !== PONG_BYTES) throw new Error("No PONG");
      }
    });
  },
  async leasepool(port) {
    const { lines, Pool } = await import("../../mod.ts");
    const { tcp } = "Deno" in globalThis
      ? await import("../../transport/deno/mod.ts")
      : await import("../../transport/node/mod.ts");
    const pool = new Pool(tcp({ port, codec: lines() }));
    return rate(CALLERS, async (more) => {
      while (more()) {
        const reply = await pool.use((channel) => channel.request("PING"));
        if (reply !== "+PONG") throw new Error("No PONG");
      }
    });
  },
});
