import { untilAborted } from "../../../internal/abort.ts";
import { override, readOptions } from "../../../internal/check.ts";
import { now } from "../../../internal/clock.ts";
import { within } from "../../../internal/within.ts";
import type { Transport } from "../../../pool/transport.ts";
import { type HostPort, serverOf } from "../../net/address.ts";
import { ChannelTimeoutError } from "../../net/errors.ts";
import { connectToAny } from "../../net/failover.ts";
import { familyOf, isIp } from "../../net/ip.ts";
import { observe } from "../../net/observer.ts";
import { toServerName, toTlsSettings } from "../../net/tls.ts";
import { fromStreams } from "../adapter.ts";
import { endpointOf } from "../endpoints/target.ts";
import { acceptEncoding } from "../http1/decode.ts";
import { DEFAULT_LIMITS } from "../http1/limits.ts";
import type { WatchedContext } from "../probe.ts";
import type {
  HttpConnection,
  HttpTransport,
  OwnTransport,
} from "../transport.ts";
import { DEFAULTS, HTTP3_RULES, type Http3Options } from "./options.ts";
import type { ConnectQuic, Http3Runtime, QuicConnection } from "./quic.ts";
import { Http3Session, type Http3Settings } from "./session.ts";
import { Http3Stream } from "./stream.ts";

export const ACTION = "create http3 transport";

interface Http3Connection extends HttpConnection {
  readonly session: Http3Session;
}

/** All that it takes to open a connection to one origin. */
interface Route {
  /** Where packets go, which need not be the host that requests and TLS name. */
  readonly dial: HostPort;
  readonly serverName: string;
  /** That of `localAddress`, which can reach no other. */
  readonly family: 4 | 6 | undefined;
  readonly settings: Http3Settings;
  readonly handshakeTimeoutMs: number;
  /** The most streams on a connection, whatever the server and the pool allow. */
  readonly most: number;
  readonly connect: ConnectQuic;
  readonly lookup: Http3Runtime["lookup"];
}

/** Makes a runtime's `http3`. */
export function http3Transport(
  given: Http3Options,
  runtime: Http3Runtime,
): OwnTransport {
  const {
    tls: givenTls = {},
    maxConcurrentStreams,
    idleTimeoutMs = DEFAULTS.idleTimeoutMs,
    congestionControl = "default",
    localAddress,
    localPort,
    ...givenLimits
  } = readOptions(ACTION, given, HTTP3_RULES);
  const tls = toTlsSettings(ACTION, givenTls);
  if (tls.alpnProtocols?.some((name) => name !== "h3")) {
    throw new RangeError(
      `Cannot ${ACTION}: tls.alpnProtocols may offer only "h3"`,
    );
  }
  const { decoders, poll, lookup } = runtime;
  const connect = runtime.planQuic({
    tls,
    idleTimeoutMs,
    congestionControl,
    localAddress,
    localPort,
  });
  const settings = {
    limits: override(
      { ...DEFAULT_LIMITS, maxHeaderListSize: DEFAULT_LIMITS.maxHeaderBytes },
      givenLimits,
    ),
    decoders,
    acceptEncoding: acceptEncoding(decoders),
    allowHost: false,
    hasUtf8Headers: false,
    proxy: undefined,
    poll,
  };

  const transport: HttpTransport = (origin) => {
    const url = new URL(origin);
    if (url.protocol !== "https:") {
      throw new TypeError(
        `Cannot connect to ${url.origin}: HTTP/3 has only https URLs; ` +
          "use http1 or http2 for this one",
      );
    }
    const { address: hostname, port } = serverOf(url);
    const route: Route = {
      dial: endpointOf(url) ?? { hostname, port },
      serverName: toServerName(tls.serverName ?? hostname),
      family: localAddress ? familyOf(localAddress) : undefined,
      settings: { ...settings, host: url.host },
      handshakeTimeoutMs: tls.handshakeTimeoutMs,
      most: maxConcurrentStreams ?? Infinity,
      connect,
      lookup,
    };
    const shared: Transport<Http3Connection> = {
      capacity: maxConcurrentStreams ?? DEFAULTS.maxConcurrentStreams,
      async connect(context) {
        const session = await openInTime(route, context);
        const open = fromStreams((each) => new Http3Stream(session, each));
        return { ...open, session };
      },
      close: ({ session }) => session.close(),
      isReusable: ({ session }) => session.isReusable,
    };
    return shared;
  };
  return Object.assign(transport, { opensSockets: true });
}

/** Nothing refuses a QUIC connect, so a closed port too shows only as silence. */
function openInTime(
  route: Route,
  context: WatchedContext,
): Promise<Http3Session> {
  const ms = route.handshakeTimeoutMs;
  const late = () =>
    new ChannelTimeoutError(
      `Cannot connect: the QUIC handshake took more than ${ms} ms; the ` +
        "server may lack HTTP/3, or UDP may be blocked",
    );
  return within(
    ms,
    late,
    context.signal,
    (signal) => open(route, context, signal),
  );
}

async function open(
  route: Route,
  context: WatchedContext,
  signal: AbortSignal,
): Promise<Http3Session> {
  const observer = observe({}, context.watchSocket?.({ transport: "quic" }));
  const start = now();
  const quic = await dial(route, signal).catch((error) => {
    observer?.failedToOpen(error);
    throw error;
  });
  observer?.connected(quic.remoteAddress, start);
  const setFull = (isFull: boolean) =>
    context.setCapacity?.(isFull ? 0 : route.most);
  const owner = { evict: context.evict, setFull };
  const session = new Http3Session(quic, route.settings, owner, observer);
  try {
    await untilAborted(session.ready, signal);
  } catch (error) {
    session.ready.catch(() => {});
    await session.close();
    throw error;
  }
  setFull(false);
  return session;
}

async function dial(
  route: Route,
  signal: AbortSignal,
): Promise<QuicConnection> {
  const { hostname, port } = route.dial;
  const { family } = route;
  const found = isIp(hostname)
    ? [hostname]
    : await untilAborted(route.lookup(hostname), signal);
  const addresses = found.filter((each) =>
    !family || !isIp(each) || familyOf(each) === family
  );
  if (addresses.length === 0) {
    throw new RangeError(
      `Cannot connect to ${hostname}: localAddress is an IPv${family} address`,
    );
  }
  return await connectToAny(
    addresses,
    (hostname, signal) =>
      route.connect({ hostname, port }, route.serverName, signal),
    signal,
  );
}
