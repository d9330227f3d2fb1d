import { BOOLEAN, check, type Rules } from "../../internal/check.ts";
import type { Transport } from "../../pool/transport.ts";
import { HOSTNAME, PORT } from "../net/address.ts";
import type { Channel } from "../channel/channel.ts";
import type { Network, OpenSocket } from "../net/network.ts";
import {
  CHANNEL_RULES,
  type ChannelOptions,
  streamCodec,
  toChannelOptions,
} from "../channel/options.ts";
import { planRoute, ROUTE_RULES, type RouteOptions } from "../net/route.ts";
import { planProxy } from "../net/proxy/options.ts";
import type { Socket } from "../net/socket.ts";
import { planTls, TLS } from "../net/tls.ts";
import type { TlsOptions } from "../net/tls_rules.ts";
import { upgradable } from "../net/upgradable_socket.ts";
import { channelTransport } from "../channel/transport.ts";

/** Options of `tcp`. */
export interface TcpOptions<In = Uint8Array, Out = In>
  extends ChannelOptions<In, Out>, RouteOptions {
  /**
   * A host name or an IP address.
   * @default {"127.0.0.1"}
   */
  hostname?: string;
  /** The port to connect to. */
  port: number;
  /**
   * Turns on TCP keep-alive probes, with the system's timing.
   * @default {false}
   */
  keepAlive?: boolean;
  /**
   * Speaks TLS, with a verified server. The handshake is part of connecting.
   * @default {false}
   */
  tls?: boolean | TlsOptions;
  /**
   * In place of `tls`: connects in the clear, and lets the function `startTls`
   * begin TLS later, with these options.
   * @default {false}
   */
  startTls?: boolean | TlsOptions;
}

const RULES: Rules<TcpOptions> = {
  hostname: HOSTNAME,
  port: PORT,
  keepAlive: BOOLEAN,
  tls: TLS,
  startTls: TLS,
  ...CHANNEL_RULES,
  ...ROUTE_RULES,
};

/** Makes a runtime's `tcp` from its sockets. */
export function tcpTransport<In, Out, S extends Socket>(
  given: TcpOptions<In, Out>,
  network: Network<S>,
): Transport<Channel<In, Out>> {
  const action = "create tcp transport";
  const options = toChannelOptions(action, given, RULES);
  const { hostname = "127.0.0.1", port, keepAlive = false } = options;
  const codec = streamCodec(action, options.codec);
  check(action, "port", port, RULES.port);
  const { startTls, resolve, proxy, localAddress, localPort } = options;
  if (options.tls && startTls) {
    throw new TypeError(`Cannot ${action}: give tls or startTls, not both`);
  }
  const tls = options.tls || startTls;
  const from = { localAddress, localPort };
  const route = planRoute(
    { hostname, port, resolve, keepAlive, willStartTls: Boolean(tls), ...from },
    proxy && planProxy(action, proxy)({ hostname, port }),
    network,
  );
  const plan = tls && planTls(action, tls, network);
  const secure = (open: OpenSocket<S>) => plan ? plan(open, hostname) : open;
  return channelTransport(
    { address: hostname, port, transport: "tcp" },
    { ...options, codec },
    startTls ? upgradable(route, secure) : secure(route),
  );
}
