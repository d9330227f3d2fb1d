import { FUNCTION, OBJECT, type Rules } from "../../internal/check.ts";
import { now } from "../../internal/clock.ts";
import { connectToAny } from "./failover.ts";
import { familyOf, isIp } from "./ip.ts";
import {
  LOCAL_ADDRESS_RULES,
  type LocalAddressOptions,
} from "./local_address.ts";
import type { ProxyOptions, ProxyPlan } from "./proxy/options.ts";
import { type Resolve, rotateAddresses } from "./dns/resolve.ts";
import { openTunnel } from "./proxy/tunnel.ts";
import type { Socket } from "./socket.ts";
import type { Network, OpenSocket, TcpTarget } from "./network.ts";

/** How to get from a host name to a socket. */
export interface RouteOptions extends LocalAddressOptions {
  /**
   * Finds a name's addresses, in place of the system. Connects rotate over
   * them, and move on from one that fails or is silent. With a proxy it finds
   * the proxy, which in turn finds the peer; with `socks4:` it finds both.
   */
  resolve?: Resolve;
  /** Connects through an HTTP, HTTPS or SOCKS proxy. */
  proxy?: ProxyOptions;
}

export const ROUTE_RULES: Rules<RouteOptions> = {
  resolve: FUNCTION,
  proxy: { ...OBJECT, expected: "an object, such as { url }", isSecret: true },
  ...LOCAL_ADDRESS_RULES,
};

/** Gives the way to a socket that leads to the peer, with no TLS to the peer yet. */
export function planRoute<S extends Socket>(
  { resolve, ...peer }: TcpTarget & Pick<RouteOptions, "resolve">,
  proxy: ProxyPlan | undefined,
  given: Network<S>,
): OpenSocket<S> {
  const network = proxy?.planTls && given.withTls || given;
  const secure = proxy?.planTls?.(network);
  const willStartTls = peer.willStartTls || secure !== undefined;
  const { hostname, port } = proxy ?? peer;
  const connect = (hostname: string, signal: AbortSignal) =>
    network.connect({ ...peer, hostname, port, willStartTls }, signal);
  const family = peer.localAddress ? familyOf(peer.localAddress) : undefined;
  if (family && isIp(hostname) && familyOf(hostname) !== family) {
    throw new RangeError(
      `Cannot connect to ${hostname}: localAddress is an IPv${family} address`,
    );
  }
  const nextAddresses = resolve && !isIp(hostname)
    ? rotateAddresses(
      hostname,
      resolve,
      family && { family, neededBy: "localAddress" },
    )
    : undefined;
  const nextPeers = proxy?.needsIpv4
    ? rotateAddresses(peer.hostname, resolve ?? network.lookup ?? noLookup, {
      family: 4,
      neededBy: "a socks4: proxy",
    })
    : undefined;

  return async (signal, observer) => {
    const ipv4 = nextPeers && (await nextPeers(signal, observer))[0];
    let start = now();
    async function dial(signal: AbortSignal): Promise<S> {
      if (!nextAddresses) return await connect(hostname, signal);
      const addresses = await nextAddresses(signal, observer);
      start = now();
      return await connectToAny(addresses, connect, signal);
    }
    // The `handshake` event is the peer's, so this one has no observer.
    const reach = (signal: AbortSignal) =>
      secure ? secure(dial, hostname)(signal, undefined) : dial(signal);
    const socket =
      await (proxy ? openTunnel(proxy, ipv4, reach, signal) : dial(signal));
    observer?.connected(socket.remoteAddress, start);
    return socket;
  };
}

function noLookup(): never {
  throw new TypeError(
    "Cannot connect: a socks4: proxy takes no name, and this runtime cannot " +
      "look one up; use socks4a:, an IPv4 address or resolve",
  );
}
