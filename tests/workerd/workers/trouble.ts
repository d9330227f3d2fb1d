import { type AcquireOptions, Pool, type PoolOptions } from "../../../mod.ts";
import { flags, serve, sleep, until } from "./actions.ts";

declare const WebSocketPair: new () => { 0: WebSocket };

/** A connect that begins in a "silent" spell ends only if it is called off. */
type Server = "up" | "down" | "silent" | "slow";

export interface Setup extends PoolOptions {
  /** Gives the pool a `prepare`, which waits for this flag. */
  prepareUntil?: string;
}

const seen = {
  /** When each connect began. */
  connects: [] as number[],
  connecting: 0,
  peakConnecting: 0,
  opened: 0,
  /** Callers in the order that they got a lease. */
  served: [] as number[],
  /** For each `prepare`, the caller whose request it ran in. */
  preparedIn: [] as (number | undefined)[],
  closeReasons: [] as string[],
};
let server: Server = "up";
let pool: Pool<number>;

/** Only the request that made a WebSocket can read it. */
const marks = new Map<number, WebSocket>();

function runningCaller(): number | undefined {
  for (const [id, mark] of marks) {
    try {
      if (mark.readyState >= 0) return id;
    } catch {
      // It is another request's.
    }
  }
}

async function connect({ signal }: { signal: AbortSignal }): Promise<number> {
  const state = server;
  seen.connects.push(Date.now());
  seen.peakConnecting = Math.max(seen.peakConnecting, ++seen.connecting);
  try {
    await sleep(5);
    if (state === "down") throw new Error("refused");
    if (state === "slow") await until(() => server !== "slow");
    if (state === "silent") await until(() => signal.aborted);
    signal.throwIfAborted();
    return ++seen.opened;
  } finally {
    seen.connecting--;
  }
}

interface Use extends AcquireOptions {
  /** The flag to hold the lease until. */
  hold?: string;
}

async function use(id: number, { hold, ...options }: Use = {}) {
  marks.set(id, new WebSocketPair()[0]);
  using lease = await pool.acquire(options);
  seen.served.push(id);
  if (hold) await flags.wait(hold);
  return lease.connection;
}

export const actions = {
  ...flags,
  use,
  setServer: (state: Server) => void (server = state),
  look: () => ({ ...pool.stats(), seen }),
  warmup: (count: number) => pool.warmup(count),
  invalidate: () => pool.invalidate(),
  close: () => pool.close({ graceMs: 0 }),

  setUp({ prepareUntil, ...options }: Setup, state: Server = "up") {
    server = state;
    pool = new Pool<number>({ connect, close() {} }, {
      maxConnections: 4,
      // Longer than a test may take, so that no time-out comes to its rescue.
      acquireTimeoutMs: 100_000,
      connectTimeoutMs: 100_000,
      healthCheckTimeoutMs: 100_000,
      prepare: prepareUntil === undefined ? undefined : () => {
        seen.preparedIn.push(runningCaller());
        return flags.wait(prepareUntil);
      },
      onEvent(event) {
        if (event.type === "close") seen.closeReasons.push(event.reason);
      },
      ...options,
    });
  },

  /** Takes and returns a connection, again and again until the flag is raised. */
  async circulate(flag: string) {
    let isOver = false;
    flags.wait(flag).then(() => isOver = true);
    while (!isOver) await pool.use(() => sleep(20));
  },

  /** Gives up, and so ends its request, when the flag is raised. */
  async leave(flag: string) {
    const controller = new AbortController();
    flags.wait(flag).then(() => controller.abort());
    await use(0, { signal: controller.signal }).catch(() => {});
  },

  /** The error of an acquire, made by a function whose name is `caller`. */
  async errorOf(caller: string, options: AcquireOptions = {}) {
    const { [caller]: call } = {
      [caller]: async () => void (await pool.acquire(options)).release(),
    };
    const error: Error | undefined = await call().catch((error) => error);
    return { stack: error?.stack ?? "", cause: String(error?.cause) };
  },
};

export default serve(actions);
