import type {
  ChannelEvent,
  PoolOptions,
  PoolStats,
  Transport,
} from "../../mod.ts";
import type { Counts, Findings } from "./findings.ts";
import type { Random } from "./random.ts";
import type { Size } from "./size.ts";

/** Connections retire often. None outlasts a time-out, which may pass the cap. */
export function poolOptions({ cap, timeoutMs, patienceMs }: Size) {
  return {
    maxConnections: cap,
    minIdle: 1,
    maxUses: 500,
    idleTimeoutMs: timeoutMs / 4,
    acquireTimeoutMs: 2.5 * timeoutMs,
    connectTimeoutMs: 3 * patienceMs,
    closeTimeoutMs: 3 * patienceMs,
  } satisfies PoolOptions;
}

/** What half of the lanes add. */
export function tunedOptions({ cap }: Size) {
  return {
    queueOrder: "adaptive",
    retryConnect: true,
    maxConnecting: cap / 4,
  } satisfies PoolOptions;
}

/** A pool or HTTP client, as the soak drives it. */
export interface Client {
  /** The ways to call it, each of which must succeed at some time. */
  readonly styles: readonly string[];
  /** Makes one call, and verifies its reply. */
  call(style: string, random: Random, signal?: AbortSignal): Promise<void>;
  /** Whether the docs name this error as a result of a bad network. */
  expects(error: unknown): boolean;
  /** Takes a slot, and resolves to what gives it back. */
  hold(timeoutMs: number): Promise<() => unknown>;
  /** How many may `hold` one connection, if more than one. */
  readonly capacity?: number;
  stats(): PoolStats;
  close(): Promise<void>;
}

export interface Context {
  readonly name: string;
  /** The proxy's. */
  readonly addresses: readonly string[];
  /** The first of them, if that is a port. */
  readonly port: number;
  /** The faults that the lane has met. */
  readonly fired: Counts;
  readonly findings: Findings;
  readonly gauge: Gauge;
  readonly size: Size;
  readonly options:
    & ReturnType<typeof poolOptions>
    & Partial<ReturnType<typeof tunedOptions>>;
}

/**
 * The pool waits 500 ms for a connect that it has called off, and on a busy
 * thread the runtime may take longer to end one. The rest is for timers.
 */
const CALLED_OFF_MS = 450;

/** Counts what is open from below the pool, whose own count could be wrong. */
export class Gauge {
  readonly #open = new Set<unknown>();
  readonly #onRefusal: () => void;
  /** Connects that have not ended, each with when it was called off. */
  readonly #connecting = new Set<{ calledOffAt: number }>();
  peak = 0;
  connects = 0;
  closes = 0;
  peakConnecting = 0;

  constructor(onRefusal: () => void) {
    this.#onRefusal = onRefusal;
  }

  get size(): number {
    return this.#open.size;
  }

  get connecting(): number {
    return this.#connecting.size;
  }

  add(key: unknown): void {
    this.peak = Math.max(this.peak, this.#open.add(key).size);
  }

  delete(key: unknown): void {
    if (this.#open.delete(key)) this.closes++;
  }

  /** Gives the same transport, with its connects counted. */
  watch<C>(transport: Transport<C>): Transport<C> {
    const connect: Transport<C>["connect"] = async (context) => {
      this.connects++;
      const attempt = { calledOffAt: Infinity };
      const onAbort = () => attempt.calledOffAt = performance.now();
      context.signal.addEventListener("abort", onAbort);
      this.#connecting.add(attempt);
      const since = performance.now() - CALLED_OFF_MS;
      const counted = [...this.#connecting].filter((each) =>
        each.calledOffAt > since
      );
      this.peakConnecting = Math.max(this.peakConnecting, counted.length);
      try {
        return await transport.connect(context);
      } catch (error) {
        this.noteFailure(error);
        throw error;
      } finally {
        context.signal.removeEventListener("abort", onAbort);
        this.#connecting.delete(attempt);
      }
    };
    return { ...transport, connect };
  }

  /** Like `watch`, for a transport that has no `onEvent` to tell what is open. */
  watchWhole<C>(transport: Transport<C>): Transport<C> {
    return this.watch({
      ...transport,
      connect: async (context) => {
        const connection = await transport.connect(context);
        this.add(connection);
        return connection;
      },
      close: async (connection) => {
        await transport.close(connection);
        this.delete(connection);
      },
    });
  }

  noteFailure(error: unknown): void {
    if (isRefusal(error)) this.#onRefusal();
  }

  readonly onEvent = (event: ChannelEvent): void => {
    if (event.type === "connect") this.add(event.connectionId);
    if (event.type === "disconnect") this.delete(event.connectionId);
  };
}

/** A Unix socket that is down has no file, and Deno's WebSocket gives no cause. */
const REFUSAL = /refused|no such file|WebSocket: tcp connect error/i;

function isRefusal(error: unknown): boolean {
  return error instanceof Error &&
    (REFUSAL.test(error.message) || isRefusal(error.cause));
}
