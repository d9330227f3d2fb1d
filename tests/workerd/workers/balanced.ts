import {
  BalancedPool,
  type BalancedPoolOptions,
  type Channel,
  fetchTransport,
  HttpClient,
  lines,
} from "../../../mod.ts";
import { tcp } from "../../../transport/cloudflare/mod.ts";
import { type Fetcher, flags, serve, sleep } from "./actions.ts";

type Options = Partial<BalancedPoolOptions<string, string>>;

let list = ["a", "b"];
let down: string[] = [];
let lookups = 0;
let abortedLookups = 0;
/** The flag of each holder that has waited for one. */
const holds: string[] = [];
let sockets: BalancedPool<number, Channel<string>>;

async function lookUp({ signal }: { signal: AbortSignal }): Promise<string[]> {
  signal.addEventListener("abort", () => void abortedLookups++);
  const isHeld = lookups++ === 0 && list.length === 0;
  await (isHeld ? flags.wait("never") : sleep(30));
  return list;
}

function poolOf(options: Options) {
  return new BalancedPool((key: string) => ({
    async connect() {
      await sleep(5);
      if (down.includes(key)) throw new Error("refused");
      return key;
    },
    close() {},
  }), {
    endpoints: lookUp,
    maxConnections: 2,
    // Longer than a test may take, so that no time-out comes to its rescue.
    acquireTimeoutMs: 100_000,
    connectTimeoutMs: 100_000,
    ...options,
  });
}

/** At module scope, where there are no timers. */
const pools = { list: poolOf({ endpoints: list }), function: poolOf({}) };
let pool = pools.list;

/** Endpoint a answers 503 at once, and b takes a while. */
const http = new HttpClient({
  transport: fetchTransport({
    async fetch(url: string) {
      if (url === "http://a.test/") return new Response(null, { status: 503 });
      await sleep(5);
      return new Response(url);
    },
  }),
  baseUrl: "http://service.test",
  endpoints: ["http://a.test", "http://b.test"],
  ejectAfter: Infinity,
  maxConnections: 1,
  retry: { statuses: [503], backoffMs: 1 },
});

export const actions = {
  ...flags,
  choose: (kind: keyof typeof pools) => void (pool = pools[kind]),
  setUp: (options: Options) => void (pool = poolOf(options)),
  setList: (keys: string[]) => void (list = keys),
  setDown: (keys: string[]) => void (down = keys),
  look: () => ({ ...pool.stats(), lookups, abortedLookups, holds }),
  states: () =>
    `${pool.endpoints().map(({ key, state }) => `${key} ${state}`)}`,
  warmup: () => pool.warmup(),
  close: (graceMs?: number) => pool.close({ graceMs }),
  /** Asks for a connection, and lives on whatever comes of that. */
  async linger(flag: string) {
    await Promise.allSettled([pool.use(() => {}), flags.wait(flag)]);
  },
  use: (hold?: string | number) =>
    pool.use(async (key) => {
      if (typeof hold === "string") {
        holds.push(hold);
        await flags.wait(hold);
      } else if (hold) await sleep(hold);
      return key;
    }),

  get: async () => (await http.fetch("/")).text(),

  openSockets(ports: number[], isFound: boolean) {
    sockets = new BalancedPool(
      (port: number) => tcp({ port, codec: lines() }),
      {
        endpoints: isFound ? () => sleep(5).then(() => ports) : ports,
        strategy: "roundRobin",
        maxConnections: 1,
      },
    );
  },
  request: () => sockets.use((channel) => channel.request("who")),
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
