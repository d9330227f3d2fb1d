import {
  type Channel,
  lengthPrefixed,
  lines,
  Pool,
  type PoolOptions,
} from "../../../mod.ts";
import { tcp } from "../../../transport/cloudflare/mod.ts";
import {
  failure,
  type Fetcher,
  flags,
  serve,
  sleep,
  until,
} from "./actions.ts";

function linePool(port: number, options?: PoolOptions<Channel<string>>) {
  return new Pool(tcp({ port, codec: lines() }), options);
}

/** A pool at module scope. */
let kept = linePool(1);

/** Each makes a pool of its own, and works in a request or a Durable Object. */
const scenes = {
  async share(port: number) {
    await using pool = linePool(port, { maxConnections: 4 });
    const ask = (id: number) => pool.use((c) => c.request(`${id}`));
    return await Promise.all(Array.from({ length: 100 }, (_, id) => ask(id)));
  },

  async pipeline(port: number) {
    await using pool = linePool(port);
    return await pool.use((channel) =>
      Promise.all(["a", "b", "c"].map((line) => channel.request(line)))
    );
  },

  /** The server spoils the first connection once it is idle. */
  async evict(port: number) {
    const reasons: string[] = [];
    await using pool = kept = linePool(port, {
      onEvent: (event) => event.type === "close" && reasons.push(event.reason),
    });
    await pool.warmup();
    await until(() => pool.stats().total === 0);
    return [...reasons];
  },

  async soil(port: number) {
    await using pool = linePool(port, { maxConnections: 1 });
    const errors = [];
    for (const call of ["request", "receive"] as const) {
      using lease = await pool.acquire();
      const { connection } = lease;
      errors.push(
        await failure(() =>
          call === "request"
            ? connection.request("slow", { timeoutMs: 20 })
            : connection.receive({ signal: AbortSignal.timeout(20) })
        ),
      );
    }
    await pool.use((channel) => channel.request("twice"));
    await pool.use((channel) => channel.send("quiet"));
    const reply = await pool.use((channel) => channel.request("mine"));
    return { errors, reply, created: pool.stats().created };
  },

  async large(port: number) {
    await using pool = new Pool(tcp({ port, codec: lengthPrefixed() }));
    const sent = [1, 2, 3].map((seed) =>
      new Uint8Array(4_000_000).map((_, index) => index * seed % 251)
    );
    const replies = await pool.use((channel) =>
      Promise.all(sent.map((message) => channel.request(message)))
    );
    return replies.map((reply, n) =>
      reply.length === sent[n].length && reply.every((b, i) => b === sent[n][i])
    );
  },

  async refused(port: number) {
    await using pool = linePool(port);
    return [await failure(() => pool.acquire()), pool.stats().total] as const;
  },

  async listen(port: number) {
    await using pool = linePool(port);
    using lease = await pool.acquire();
    await lease.connection.send("ready");
    const heard: string[] = [];
    const error = await failure(async () => {
      for await (const line of lease.connection) heard.push(line);
    });
    return { heard, error };
  },

  async receiveOnce(port: number) {
    await using pool = linePool(port);
    using lease = await pool.acquire();
    flags.raise("connected");
    return await failure(() => lease.connection.receive());
  },

  async close(port: number) {
    const pool = linePool(port);
    const { connection } = await pool.acquire();
    const waiting = failure(() => connection.receive());
    for (const line of ["a", "b", "c"]) connection.send(line);
    await pool.close({ graceMs: 0 });
    return [await waiting, await failure(() => connection.send("late"))];
  },

  /** The server never reads, so the write never ends. */
  async closeBlocked(port: number) {
    const errors: unknown[] = [];
    const pool = new Pool(tcp({ port }), {
      closeTimeoutMs: 30_000,
      onEvent: (event) => event.type === "error" && errors.push(event.error),
    });
    const { connection } = await pool.acquire();
    const sending = failure(() => connection.send(new Uint8Array(30_000_000)));
    await sleep(50);
    await pool.close({ graceMs: 0 });
    return { error: await sending, closeErrors: errors.length };
  },

  /** It stays, so that only the pool can be what closes the socket. */
  async expire(port: number) {
    const pool = linePool(port, { idleTimeoutMs: 50 });
    await pool.use((channel) => channel.request("a"));
    await flags.wait("closed");
  },
};

const atTopLevel = await failure(() => kept.acquire());

const CALLS = {
  request: (channel: Channel<string>) => channel.request("second"),
  send: (channel: Channel<string>) => channel.send("second"),
  receive: (channel: Channel<string>) => channel.receive(),
  iterate: (channel: Channel<string>) => channel[Symbol.asyncIterator]().next(),
};

export const actions = {
  ...flags,
  ...scenes,
  atTopLevel: () => atTopLevel,
  keep: (port: number) => void (kept = linePool(port, { maxConnections: 1 })),
  stats: () => kept.stats(),
  isIdle: () => kept.stats().idle === 1,
  useKept: (call: keyof typeof CALLS) => kept.use<unknown>(CALLS[call]),
  closeKept: () => kept.close(),

  /** Uses the kept pool, and later the same socket again, behind its back. */
  async own(flag: string) {
    const channel = await kept.use(async (c) => (await c.request("first"), c));
    await flags.wait(flag);
    return channel.request("again");
  },
};

const worker = serve(actions);

export class Stage {
  fetch(request: Request) {
    return worker.fetch(request, {});
  }
}

interface Env {
  /** Set when every action is to run in the Durable Object. */
  STAGE?: { getByName(name: string): Fetcher };
}

export default {
  fetch: (request: Request, env: Env) =>
    env.STAGE?.getByName("only").fetch(request) ?? worker.fetch(request, env),
};
