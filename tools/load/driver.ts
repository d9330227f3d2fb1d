// Each scheme's pool, and its way to make one request on one connection.

import {
  type Channel,
  type HttpConnection,
  type HttpRequest,
  Pool,
  type Transport,
} from "../../mod.ts";
import { Buffer } from "node:buffer";
import { UsageError } from "./flags.ts";
import type { Plan } from "./plan.ts";
import { http1, http2, tcp, udp } from "./runtime.ts";
import { isHttp, type Target } from "./target.ts";
import { webSocketTransport } from "./web_socket.ts";

const SHORT_BYTES = 65_536;

export interface Reply {
  /** Only HTTP has one. */
  readonly status?: number;
  readonly bytes: number;
}

export interface Driver<C = unknown> {
  readonly target: Target;
  readonly pool: Pick<Pool<C>, "acquire" | "tryAcquire" | "stats" | "close">;
  /** Whether a failed request leaves its connection to the others on it. */
  readonly survivesErrors?: boolean;
  /** Sends one request, once, and reads all of its reply. */
  exchange(connection: C, signal: AbortSignal): Promise<Reply>;
}

/** Does no I/O. */
export function createDriver(target: Target, plan: Plan): Driver {
  try {
    return isHttp(target)
      ? httpDriver(target, plan)
      : channelDriver(target, plan);
  } catch (error) {
    if (!(error instanceof TypeError || error instanceof RangeError)) {
      throw error;
    }
    // The library has refused an option, in words that hold no secret.
    throw new UsageError(error.message);
  }
}

function poolOf<C>(transport: Transport<C>, plan: Plan): Pool<C> {
  return new Pool(transport, {
    maxConnections: plan.connections,
    connectTimeoutMs: plan.timeoutMs,
    // The caller's own deadline covers the wait.
    acquireTimeoutMs: Infinity,
    idleTimeoutMs: Infinity,
    // A socket that will not close still counts towards --connections.
    closeTimeoutMs: Infinity,
  });
}

function tlsOf({ caCerts, timeoutMs }: Plan) {
  return { caCerts, handshakeTimeoutMs: timeoutMs };
}

/**
 * It pools the connections itself. Below `HttpClient` nothing retries or follows
 * a redirect, no body is copied, and the wait for a slot can be timed.
 */
function httpDriver(target: Target, plan: Plan): Driver {
  const options = {
    tls: target.scheme === "https" ? tlsOf(plan) : undefined,
    decompress: false,
    allowHost: true,
  };
  const { origin } = target.url;
  const isShared = plan.streams !== undefined;
  const transport = isShared
    ? onlyHttp2(origin, { ...options, maxConcurrentStreams: plan.streams })
    : http1(options)(origin);
  const request: HttpRequest = {
    url: target.url,
    method: plan.method,
    headers: plan.headers,
    body: (plan.body ?? null) as BodyInit | null,
    init: {},
  };
  // A stream is costly, so a body that is short or has all arrived is read whole.
  const isCheap = (connection: HttpConnection, { headers }: Response) =>
    isShared
      ? Number(headers.get("content-length") ?? Infinity) <= SHORT_BYTES
      : transport.isReusable?.(connection);
  return {
    ...driverOf(target, plan, transport, async (connection, signal) => {
      const response = await connection.exchange(request, signal);
      const bytes = isCheap(connection, response)
        ? (await response.arrayBuffer()).byteLength
        : await drain(response.body);
      return { status: response.status, bytes };
    }),
    survivesErrors: isShared,
  };
}

/** `http2` falls back on HTTP/1.1, whose figures must not pass for its own. */
function onlyHttp2(
  origin: string,
  options: Parameters<typeof http2>[0],
): Transport<HttpConnection> {
  let isDeclined = false;
  const inner = http2({
    ...options,
    h2c: true,
    onEvent(event) {
      isDeclined ||= event.type === "handshake" && event.alpnProtocol !== "h2";
    },
  })(origin);
  return {
    ...inner,
    async connect(context) {
      const connection = await inner.connect(context);
      if (!isDeclined) return connection;
      await inner.close(connection);
      throw new Error("the server declined HTTP/2");
    },
  };
}

async function drain(body: ReadableStream<Uint8Array> | null): Promise<number> {
  let bytes = 0;
  for await (const chunk of body ?? []) bytes += chunk.length;
  return bytes;
}

function channelDriver(target: Target, plan: Plan): Driver {
  const { frame } = plan.framing!;
  const transport = channelTransport(target, plan);
  return driverOf(target, plan, transport, async (channel, signal) => ({
    bytes: Buffer.byteLength(await channel.request(frame, { signal })),
  }));
}

function channelTransport(
  { scheme, url }: Target,
  plan: Plan,
): Transport<Channel<string | Uint8Array, Uint8Array>> {
  const options = {
    hostname: url.hostname.replace(/^\[|\]$/g, ""),
    port: Number(url.port),
    codec: plan.framing!.codec,
    readTimeoutMs: Infinity,
  };
  if (scheme === "udp") return udp(options);
  if (scheme === "tcp") return tcp(options);
  if (scheme === "tls") return tcp({ ...options, tls: tlsOf(plan) });
  return webSocketTransport(url, plan);
}

function driverOf<C>(
  target: Target,
  plan: Plan,
  transport: Transport<C>,
  exchange: Driver<C>["exchange"],
): Driver<C> {
  return { target, pool: poolOf(transport, plan), exchange };
}
