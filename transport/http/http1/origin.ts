import { override, pickOptions } from "../../../internal/check.ts";
import { serverOf } from "../../net/address.ts";
import type { Network } from "../../net/network.ts";
import { observe, type Observer } from "../../net/observer.ts";
import { proxyFromEnv } from "../../net/proxy/env.ts";
import { planProxy } from "../../net/proxy/options.ts";
import { planRoute } from "../../net/route.ts";
import type { Socket } from "../../net/socket.ts";
import { planTls, toTlsSettings } from "../../net/tls.ts";
import { planUnix } from "../../net/unix.ts";
import { endpointOf } from "../endpoints/target.ts";
import type { WatchedContext } from "../probe.ts";
import { acceptEncoding, type Decoders } from "./decode.ts";
import { DEFAULT_LIMITS, LIMIT_RULES } from "./limits.ts";
import type { Http1Options } from "./options.ts";
import type { SessionSettings } from "./session.ts";

/** What `http1` and `http2` need of a runtime. */
export interface Http1Runtime<P extends Socket, S extends Socket> {
  /** The sockets of http URLs, and of https URLs. */
  readonly plain: Network<P>;
  readonly secure: Network<S>;
  readonly decoders: Decoders;
  /** Resolves once the event loop has looked for I/O. */
  poll(): Promise<void>;
  /** For a runtime whose `poll` is quick, but may miss what has just come. */
  pollFully?(): Promise<void>;
  env(name: string): string | undefined;
  /** Whether its `Headers` hold text to send as UTF-8, and not a character a byte. */
  readonly hasUtf8Headers?: boolean;
  readonly lacksAlpn?: boolean;
  /** Throws if it cannot serve an https origin with the options that were given. */
  checkHttps?(): void;
}

/** One origin, and the way to get a socket to it. */
export interface Origin {
  readonly isSecure: boolean;
  readonly settings: SessionSettings;
  open(
    context: WatchedContext,
    signal: AbortSignal,
  ): Promise<{ socket: Socket; observer: Observer | undefined }>;
}

interface Needs {
  /** What to offer, in place of what the options say. */
  readonly alpnProtocols?: readonly string[];
  /** Whether plain requests too go through a proxy in a tunnel. */
  readonly tunnels?: boolean;
}

/** Checks the options that do not depend on the origin. */
export function planOrigins<P extends Socket, S extends Socket>(
  action: string,
  options: Http1Options,
  runtime: Http1Runtime<P, S>,
  { alpnProtocols, tunnels }: Needs = {},
): (origin: string) => Origin {
  const { socketPath, resolve, keepAlive = false } = options;
  const { wiretap, proxy, allowHost = false, localAddress, localPort } =
    options;
  const decoders = options.decompress === false ? undefined : runtime.decoders;
  const settings = {
    limits: override(DEFAULT_LIMITS, pickOptions(action, options, LIMIT_RULES)),
    decoders,
    acceptEncoding: decoders && acceptEncoding(decoders),
    allowHost,
    hasUtf8Headers: runtime.hasUtf8Headers ?? false,
    poll: runtime.poll,
    pollFully: runtime.pollFully ?? runtime.poll,
    redacts: typeof wiretap === "object" ? !wiretap.showSecrets : !!wiretap,
  };
  const fromEnv = proxy === "env" ? proxyFromEnv(runtime.env) : undefined;
  // So that bad options fail now, and not at the first request.
  const fixed = typeof proxy === "object"
    ? planProxy(action, proxy)
    : undefined;
  const tls = options.tls && toTlsSettings(action, options.tls);
  const planSecure = () =>
    planTls(
      action,
      { ...tls, ...alpnProtocols && { alpnProtocols } },
      runtime.secure,
    );
  let secure = tls && planSecure();

  return (origin) => {
    const url = new URL(origin);
    const isSecure = url.protocol === "https:";
    if (isSecure) runtime.checkHttps?.();
    const { address: hostname, port } = serverOf(url);
    const endpoint = endpointOf(url);
    const peer = {
      ...endpoint ?? { hostname, port },
      resolve,
      keepAlive,
      willStartTls: isSecure,
    };
    let via = fromEnv ? fromEnv(isSecure, peer) : fixed?.(peer);
    // Proxies often keep CONNECT for port 443, and want plain requests whole.
    // But one that forwards would go by the Host, and not to the endpoint.
    const forwarder = isSecure || tunnels || endpoint
      ? undefined
      : via?.forwarder;
    if (forwarder) via = { ...via!, handshake: async () => {} };
    const dial = <T extends Socket>(network: Network<T>) =>
      socketPath
        ? planUnix(socketPath, network)
        : planRoute({ ...peer, localAddress, localPort }, via, network);
    if (isSecure) secure ??= planSecure();
    const open = isSecure
      ? secure!(dial(runtime.secure), hostname)
      : dial(runtime.plain);
    return {
      isSecure,
      settings: { ...settings, host: url.host, proxy: forwarder },
      async open({ watchSocket }, signal) {
        const unix = socketPath
          ? { address: socketPath, port: undefined, transport: "unix" as const }
          : undefined;
        const observer = observe(options, watchSocket?.(unix));
        try {
          return { socket: await open(signal, observer), observer };
        } catch (error) {
          observer?.failedToOpen(error);
          throw error;
        }
      },
    };
  };
}
