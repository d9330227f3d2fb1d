import type {
  ConnectQuic,
  Http3Runtime,
  QuicSettings,
} from "../http/http3/quic.ts";
import { familyOf, isIp, withoutBrackets } from "../net/ip.ts";
import { openOrClose } from "../net/socket.ts";
import { lookup } from "../node/dns/lookup.ts";
import { DENO_HTTP1 } from "./http1.ts";
import { DenoQuicConnection } from "./quic_connection.ts";

/** Below any server's usual idle time-out, which cannot be read. */
const MAX_PING_INTERVAL_MS = 5_000;
/** Three are needed, and a server may open some that are ignored. */
const MAX_ONE_WAY_STREAMS = 16;
/** For each local address of one transport. */
const MAX_SPARE_SOCKETS = 16;

export const DENO_HTTP3: Http3Runtime = {
  decoders: DENO_HTTP1.decoders,
  poll: DENO_HTTP1.pollFully,
  // Deno's own look-up blocks, and tries one address. But a permission for a
  // name is none for its addresses.
  lookup: (hostname) =>
    mayUseAnyAddress() ? lookup(hostname) : Promise.resolve([hostname]),
  planQuic,
};

function planQuic(settings: QuicSettings): ConnectQuic {
  const {
    tls: { caCerts, cert, key },
    idleTimeoutMs,
    localAddress,
    localPort,
  } = settings;
  const options = {
    alpnProtocols: ["h3"],
    caCerts: caCerts?.slice(),
    cert,
    key,
    congestionControl: settings.congestionControl,
    maxIdleTimeout: idleTimeoutMs < 2 ** 32 ? Math.ceil(idleTimeoutMs) : 0,
    // Without pings, a slow response would count as a dead connection.
    keepAliveInterval: Math.ceil(
      Math.min(idleTimeoutMs / 3, MAX_PING_INTERVAL_MS),
    ),
    maxConcurrentBidirectionalStreams: 0,
    maxConcurrentUnidirectionalStreams: MAX_ONE_WAY_STREAMS,
  };
  const borrow = localPort
    ? sharedSockets(localPort)
    : ownSockets(localAddress !== undefined);

  return async (dial, serverName, signal) => {
    const { endpoint, giveBack, callOff } = borrow(
      withoutBrackets(localAddress ?? localAddressFor(dial.hostname)),
    );
    const connecting = (async () =>
      await Deno.connectQuic({
        ...options,
        ...dial,
        serverName,
        endpoint,
      }))();
    const conn = await openOrClose(connecting, signal, () => {
      connecting.then((late) => late.close(), () => {});
      if (signal.aborted) callOff();
      else giveBack(endpoint);
    });
    const connection = new DenoQuicConnection(conn);
    connection.closed.then(() => giveBack(conn.endpoint));
    return connection;
  };
}

/** The UDP socket for one connection. */
interface Loan {
  readonly endpoint: Deno.QuicEndpoint | undefined;
  giveBack(used: Deno.QuicEndpoint | undefined): void;
  callOff(): void;
}

/**
 * Only the close of its socket calls a connect off, so each has its own. Deno
 * frees a socket only when it is collected, so they are used again.
 */
function ownSockets(mustBind: boolean): (hostname: string) => Loan {
  const spares = new Map<string, Deno.QuicEndpoint[]>();
  return (hostname) => {
    const spare = spares.get(hostname) ?? [];
    spares.set(hostname, spare);
    // The socket that Deno binds by itself needs no permission, but is out of reach
    // until the connect is done.
    const endpoint = spare.pop() ??
      (mustBind || mayUseAnyAddress()
        ? new Deno.QuicEndpoint({ hostname })
        : undefined);
    return {
      endpoint,
      giveBack: (used) =>
        used && spare.length < MAX_SPARE_SOCKETS
          ? spare.push(used)
          : used?.close(),
      callOff: () => endpoint?.close(),
    };
  };
}

/** A closed socket would keep its port until it is collected, so these stay open. */
function sharedSockets(port: number): (hostname: string) => Loan {
  const bound = new Map<string, Deno.QuicEndpoint>();
  return (hostname) => {
    const endpoint = bound.get(hostname) ??
      new Deno.QuicEndpoint({ hostname, port });
    bound.set(hostname, endpoint);
    return { endpoint, giveBack() {}, callOff() {} };
  };
}

function mayUseAnyAddress(): boolean {
  return Deno.permissions.querySync({ name: "net" }).state === "granted";
}

/** A socket for a peer on loopback is not opened to the network. */
function localAddressFor(peer: string): string {
  if (peer === "::1") return peer;
  if (!isIp(peer) || familyOf(peer) === 6) return "::";
  return peer.startsWith("127.") ? "127.0.0.1" : "0.0.0.0";
}
