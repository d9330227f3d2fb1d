// @ts-types="./sockets.d.ts"
import { connect } from "cloudflare:sockets";
import type { Network, StartTls, TcpTarget } from "../net/network.ts";
import { openOrClose } from "../net/socket.ts";
import type { TlsOptions, TlsSettings } from "../net/tls_rules.ts";
import { CloudflareSocket } from "./socket.ts";
import type { Socket as WorkerSocket } from "./sockets.d.ts";

export const CLOUDFLARE_NETWORK: Network<CloudflareSocket> = {
  connect: open,
  planTls,
};

/** Its sockets can be closed by any request, at the cost of a timer each. */
export const SHARED_NETWORK: Network<CloudflareSocket> = {
  connect: async (target, signal) => (await open(target, signal)).share(),
  planTls(action, tls) {
    const start = planTls(action, tls);
    return async (...args) => {
      const secured = await start(...args);
      secured.socket.share();
      return secured;
    };
  },
};

/** Throws for an option that a Worker's sockets would ignore. */
export function refuseUnsupported(
  action: string,
  options: {
    tls?: boolean | TlsOptions;
    resolve?: unknown;
    proxy?: unknown;
    keepAlive?: boolean;
    socketPath?: string;
    localAddress?: string;
    localPort?: number;
  },
): void {
  const { tls, resolve, proxy, keepAlive, socketPath } = options;
  const url = Object(proxy).url;
  const isSecureProxy = URL.canParse(url?.href ?? url) &&
    new URL(url.href ?? url).protocol === "https:";
  const unsupported = {
    // Cloudflare's edge is reported to ignore `expectedServerHostname`, so only the
    // name that was dialled can be verified.
    "tls.serverName": typeof tls === "object" && tls.serverName,
    "tls with resolve": tls && resolve,
    "tls with proxy": tls && proxy,
    "an https: proxy with resolve": isSecureProxy && resolve,
    "proxy.tls.serverName": Object(proxy).tls?.serverName,
    keepAlive,
    socketPath,
    localAddress: options.localAddress,
    localPort: options.localPort,
  };
  for (const [name, isSet] of Object.entries(unsupported)) {
    if (isSet) {
      throw new TypeError(`Cannot ${action}: a Worker cannot set ${name}`);
    }
  }
}

function open(
  target: TcpTarget,
  signal: AbortSignal,
): Promise<CloudflareSocket> {
  const { hostname, port, willStartTls } = target;
  const socket = connect(
    {
      hostname: /^[^[].*:|^::/.test(hostname) ? `[${hostname}]` : hostname,
      port,
    },
    { allowHalfOpen: true, secureTransport: willStartTls ? "starttls" : "off" },
  );
  return whenOpened(socket, signal);
}

function planTls(action: string, tls: TlsSettings): StartTls<CloudflareSocket> {
  for (const name of ["caCerts", "cert", "alpnProtocols"] as const) {
    if (!tls[name]) continue;
    throw new TypeError(`Cannot ${action}: a Worker cannot set tls.${name}`);
  }
  return async (plain, _serverName, signal) => {
    try {
      // Older builds open before the handshake, and fail the first call instead.
      const socket = await whenOpened(plain.detach().startTls(), signal);
      return { socket, alpnProtocol: undefined };
    } catch (error) {
      plain.close();
      throw error;
    }
  };
}

async function whenOpened(
  socket: WorkerSocket,
  signal: AbortSignal,
): Promise<CloudflareSocket> {
  // Reads and writes report the same failures.
  socket.closed.catch(() => {});
  const close = () => socket.close().catch(() => {});
  await openOrClose(socket.opened, signal, close);
  return new CloudflareSocket(socket);
}
