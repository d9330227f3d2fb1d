import {
  BOOLEAN,
  check,
  FUNCTION,
  integer,
  POSITIVE_MS,
  type Rules,
} from "../../internal/check.ts";
import { now } from "../../internal/clock.ts";
import type { Transport } from "../../pool/transport.ts";
import type { Codec } from "../codec/codec.ts";
import { wrapCodec } from "../codec/per_connection.ts";
import { HOSTNAME, PORT } from "../net/address.ts";
import type { Channel } from "../channel/channel.ts";
import { toByteCodec, toByteSocket } from "../channel/message_socket.ts";
import {
  CHANNEL_RULES,
  type ChannelOptions,
  toChannelOptions,
} from "../channel/options.ts";
import { channelTransport } from "../channel/transport.ts";
import {
  findIps,
  IP_ADDRESS,
  isMulticast,
  localIpFor,
  toIp,
  toPeerIp,
} from "./address.ts";
import { datagramCodec, type UdpRuntime } from "./datagram.ts";
import { UdpSocket } from "./socket.ts";

const REQUEST_TIMEOUT_MS = 5_000;

/** Options of `udp`. */
export interface UdpOptions<In = Uint8Array, Out = In>
  extends ChannelOptions<In, Out> {
  /**
   * A host name or an IP address. If it is a multicast group, anyone may reply.
   * @default {"127.0.0.1"}
   */
  hostname?: string;
  /** The port to send to. */
  port: number;
  /**
   * The `timeoutMs` of each `receive` and `request` that sets none. By default
   * a `request` has 5,000 ms, and a `receive` no limit.
   */
  readTimeoutMs?: number;
  /**
   * Whether `reply` answers `request`. Without it or `idOf`, replies are taken in
   * order, and a late or doubled one can pass for the next.
   */
  match?(request: Out, reply: In): boolean;
  /**
   * Sends an unanswered `request` again this often, until it times out. The peer
   * may get it more than once.
   * @default {Infinity}
   */
  retransmitMs?: number;
  /** Gives the IP addresses of `hostname`. By default, the system's lookup. */
  resolve?(
    hostname: string,
    context: { signal: AbortSignal },
  ): Promise<readonly string[]>;
  /** The IP address to send from. It also chooses between IPv4 and IPv6. */
  localAddress?: string;
  /**
   * The port to send from. Only one channel at a time can have it.
   * @default {0}
   */
  localPort?: number;
  /**
   * Says that `hostname` is a broadcast address. Anyone may then reply.
   * @default {false}
   */
  broadcast?: boolean;
  /** The interface to multicast from: its IPv4 address, or as in `"::%eth0"`. */
  multicastInterface?: string;
  /**
   * How many hops a multicast may travel.
   * @default {1}
   */
  multicastTtl?: number;
}

const RULES: Rules<UdpOptions> = {
  hostname: HOSTNAME,
  port: PORT,
  retransmitMs: POSITIVE_MS,
  resolve: FUNCTION,
  localAddress: IP_ADDRESS,
  localPort: integer(0, 65_535),
  broadcast: BOOLEAN,
  multicastInterface: IP_ADDRESS,
  multicastTtl: integer(1, 255),
  ...CHANNEL_RULES,
};

/** Makes `udp` from a runtime's sockets. */
export function udpTransport<In, Out>(
  given: UdpOptions<In, Out>,
  runtime: UdpRuntime,
): Transport<Channel<In, Out>> {
  const action = "create udp transport";
  const options = toChannelOptions(action, given, RULES);
  const {
    hostname = "127.0.0.1",
    port,
    retransmitMs = Infinity,
    resolve = runtime.lookup,
    localAddress,
    localPort = 0,
    broadcast = false,
    multicastInterface,
    multicastTtl,
  } = options;
  check(action, "port", port, RULES.port);
  const localIp = localAddress && toIp(localAddress);
  const frame = (codec: Codec<In, Out> | undefined) =>
    toByteCodec(datagramCodec(codec));
  let turn = 0;
  return channelTransport({ address: hostname, port, transport: "udp" }, {
    ...options,
    codec: wrapCodec(options.codec, frame),
    frame,
    carriesPackets: true,
    lossy: { requestTimeoutMs: REQUEST_TIMEOUT_MS, retransmitMs },
  }, async (signal, observer) => {
    const ips = await findIps(hostname, localIp, resolve, signal, observer);
    // A time-out closes a channel, so the next one moves on from a dead address.
    const peer = { hostname: toPeerIp(ips[turn++ % ips.length]!), port };
    const start = now();
    const bound = await runtime.bind({
      hostname: localIp ?? localIpFor(peer.hostname),
      port: localPort,
      broadcast,
      multicastInterface,
      multicastTtl,
    });
    const isGroup = broadcast || isMulticast(peer.hostname);
    const socket = new UdpSocket(bound, peer, isGroup);
    observer?.connected(socket.remoteAddress, start);
    return toByteSocket(socket, observer);
  });
}
