// Each scheme's pool, and its way to make one request on one connection.

import { type Channel, Pool, type Transport } from "../../mod.ts";
import { Buffer } from "node:buffer";
import { UsageError } from "./flags.ts";
import { httpTransport } from "./http.ts";
import type { Plan } from "./plan.ts";
import { tcp, udp } from "./runtime.ts";
import type { Reply } from "./tally.ts";
import { isHttp, type Target } from "./target.ts";
import { webSocketTransport } from "./web_socket.ts";

export interface Driver<C = unknown> {
  readonly target: Target;
  readonly pool: Pick<Pool<C>, "acquire" | "tryAcquire" | "stats" | "close">;
  /** Whether a failed request leaves its connection to the others on it. */
  readonly survivesErrors?: boolean;
  /**
   * Sends one request, once, and reads all of its reply. There is none if the
   * server retires the connection, and says that it has left the request out.
   */
  exchange(connection: C, signal: AbortSignal): Promise<Reply | undefined>;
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

function httpDriver(target: Target, plan: Plan): Driver {
  const tls = target.scheme === "https" ? tlsOf(plan) : undefined;
  const transport = httpTransport(target.url, plan, tls);
  return {
    ...driverOf(
      target,
      plan,
      transport,
      (each, signal) => each.exchange(signal),
    ),
    survivesErrors: plan.streams !== undefined,
  };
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
