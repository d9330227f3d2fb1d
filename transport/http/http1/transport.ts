import { override, pickOptions } from "../../../internal/check.ts";
import { within } from "../../../internal/within.ts";
import { timedOut } from "../../../pool/lifecycle.ts";
import type { Transport } from "../../../pool/transport.ts";
import { serverOf } from "../../net/address.ts";
import type { Network, OpenSocket } from "../../net/network.ts";
import { observe } from "../../net/observer.ts";
import { planRoute } from "../../net/route.ts";
import { planProxy } from "../../net/proxy/options.ts";
import type { Socket } from "../../net/socket.ts";
import { planTls } from "../../net/tls.ts";
import { planUnix } from "../../net/unix.ts";
import { fromStreams } from "../adapter.ts";
import type { WatchedContext } from "../probe.ts";
import type {
  HttpConnection,
  HttpTransport,
  OwnTransport,
} from "../transport.ts";
import { type Http1Slot, Http1Stream } from "./stream.ts";
import { acceptEncoding, type Decoders } from "./decode.ts";
import { DEFAULT_LIMITS, LIMIT_RULES } from "./limits.ts";
import { type Http1Options, toHttp1Options } from "./options.ts";
import { proxyFromEnv } from "../../net/proxy/env.ts";
import { Http1Session, type SessionSettings } from "./session.ts";

export const ACTION = "create http1 transport";

/** What `http1` needs of a runtime. */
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
  /** Throws if it cannot serve an https origin with the options that were given. */
  checkHttps?(): void;
}

/** Makes a runtime's `http1`. */
export function http1Transport<P extends Socket, S extends Socket>(
  given: Http1Options,
  runtime: Http1Runtime<P, S>,
): OwnTransport {
  const options = toHttp1Options(ACTION, given);
  const { socketPath, resolve, keepAlive = false } = options;
  const { wiretap, proxy, allowHost = false } = options;
  const decoders = options.decompress === false ? undefined : runtime.decoders;
  const settings = {
    limits: override(DEFAULT_LIMITS, pickOptions(ACTION, options, LIMIT_RULES)),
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
    ? planProxy(ACTION, proxy)
    : undefined;
  let secure = options.tls && planTls(ACTION, options.tls, runtime.secure);

  const transport: HttpTransport = (origin) => {
    const url = new URL(origin);
    const isSecure = url.protocol === "https:";
    if (isSecure) runtime.checkHttps?.();
    const { address: hostname, port } = serverOf(url);
    const peer = { hostname, port, resolve, keepAlive, willStartTls: isSecure };
    let via = fromEnv ? fromEnv(isSecure, peer) : fixed?.(peer);
    // Proxies often keep CONNECT for port 443, and want plain requests whole.
    const forwarder = isSecure ? undefined : via?.forwarder;
    if (forwarder) via = { ...via!, handshake: async () => {} };
    const dial = <T extends Socket>(network: Network<T>) =>
      socketPath
        ? planUnix(socketPath, network)
        : planRoute(peer, via, network);
    if (isSecure) secure ??= planTls(ACTION, true, runtime.secure);
    const open = isSecure
      ? secure!(dial(runtime.secure), hostname)
      : dial(runtime.plain);
    return originTransport(open, options, {
      ...settings,
      host: url.host,
      proxy: forwarder,
    });
  };
  return Object.assign(transport, { opensSockets: true });
}

function originTransport(
  openSocket: OpenSocket,
  options: Http1Options,
  origin: SessionSettings,
): Transport<HttpConnection & { readonly http1: Http1Slot }> {
  return {
    async connect(context: WatchedContext) {
      const { signal, evict, watchSocket, connectTimeoutMs: ms = Infinity } =
        context;
      async function open(signal: AbortSignal): Promise<Http1Session> {
        const observer = observe(options, watchSocket?.(options.socketPath));
        try {
          const socket = await openSocket(signal, observer);
          return new Http1Session(socket, origin, evict, observer);
        } catch (error) {
          observer?.failedToOpen(error);
          throw error;
        }
      }
      // The pool times only the first connect.
      const reopen = (signal: AbortSignal) =>
        within(ms, () => timedOut("connect", ms), signal, open);
      const http1 = { session: await open(signal), origin, reopen };
      const connection = fromStreams((each) => new Http1Stream(http1, each));
      return { ...connection, http1 };
    },
    close: ({ http1 }) => http1.session.close(),
    isReusable: ({ http1 }) => http1.session.isReusable,
  };
}
