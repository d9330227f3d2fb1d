// A user's tests with fake timers. `timers` is Vitest's `vi` or Jest's `jest`.
import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import net from "node:net";

const LETTERS = [..."abcdefgh"];
const SHOUTS = [..."ABCDEFGH"];
const SOCKETS = 4;

async function listen(server) {
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return server.address().port;
}

function shout(request, response) {
  request.on("data", (body) => response.end(`${body}`.toUpperCase()));
}

export function scenarios({ afterEach, beforeEach, expect, test }, timers, {
  AcquireTimeoutError,
  HttpClient,
  lines,
  Pool,
}, node) {
  beforeEach(() => void timers.useFakeTimers());
  afterEach(() => void timers.useRealTimers());
  const things = { connect: () => Promise.resolve({}), close() {} };

  test("a wait times out when fake time says so", async () => {
    const pool = new Pool(things, {
      maxConnections: 1,
      acquireTimeoutMs: 60_000,
    });
    const lease = await pool.acquire();
    let error;
    pool.acquire().catch((thrown) => error = thrown);
    await timers.advanceTimersByTimeAsync(59_999);
    expect(error).toBeUndefined();
    await timers.advanceTimersByTimeAsync(1);
    expect(error).toBeInstanceOf(AcquireTimeoutError);
    lease.release();
    await pool.close();
  });

  test("an idle connection closes when fake time says so", async () => {
    const pool = new Pool(things, { idleTimeoutMs: 60_000 });
    await pool.use(() => {});
    await timers.advanceTimersByTimeAsync(50_000);
    expect(pool.stats().idle).toBe(1);
    await timers.advanceTimersByTimeAsync(20_000);
    expect(pool.stats().total).toBe(0);
    await pool.close();
  });

  test("several sockets are busy at once while time stands still", async () => {
    const port = await listen(
      net.createServer((peer) =>
        peer.on("data", (line) => peer.write(`${line}`.toUpperCase()))
      ),
    );
    const pool = new Pool(
      node.tcp({ hostname: "127.0.0.1", port, codec: lines() }),
      { maxConnections: SOCKETS },
    );
    await pool.warmup(SOCKETS);
    const ask = (letter) => pool.use((channel) => channel.request(letter));
    expect(await Promise.all(LETTERS.map(ask))).toEqual(SHOUTS);
    await pool.close();
  });

  for (
    const [name, module, options] of [
      ["http1", http, {}],
      ["http2", http2, { h2c: true }],
    ]
  ) {
    test(`${name} answers, also on sockets that have been idle`, async () => {
      const port = await listen(module.createServer(shout));
      const client = new HttpClient({
        transport: node[name](options),
        baseUrl: `http://127.0.0.1:${port}`,
        maxConnections: SOCKETS,
      });
      for (const send of [client.fetch, client.request]) {
        const ask = async (body) =>
          (await send("/", { method: "POST", body })).text();
        expect(await Promise.all(LETTERS.map(ask))).toEqual(SHOUTS);
        await timers.advanceTimersByTimeAsync(2000);
      }
      await client.close();
    });
  }
}
