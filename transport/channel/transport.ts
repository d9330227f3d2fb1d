import { probeOf } from "../../pool/reporting/telemetry.ts";
import type { ConnectContext, Transport } from "../../pool/transport.ts";
import type { Channel } from "./channel.ts";
import { type ChannelSettings, ownSettings } from "./correlator.ts";
import { type ChannelProbe, observe, type Peer } from "../net/observer.ts";
import type { OpenSocket } from "../net/network.ts";
import { SocketChannel } from "./socket_channel.ts";

/**
 * A transport of channels, on the sockets that `open` gives.
 *
 * @param target What it connects to, as an error names it. It holds no secret.
 */
export function channelTransport<In, Out>(
  peer: Peer,
  settings: ChannelSettings<In, Out>,
  open: OpenSocket,
  target = `${peer.address} port ${peer.port}`,
): Transport<Channel<In, Out>> {
  const watcher = probeOf<ChannelProbe>(settings.telemetry)?.watchChannel(peer);
  return {
    async connect(context: ConnectContext) {
      const observer = observe(settings, watcher);
      try {
        const own = ownSettings(settings);
        return new SocketChannel(
          await open(context.signal, observer),
          own,
          context,
          observer,
        );
      } catch (error) {
        // Runtimes do not say what they failed to reach. The class is kept.
        const suffix = ` (${target})`;
        const { message } = Object(error) as { message?: unknown };
        if (
          typeof message === "string" && !context.signal.aborted &&
          !message.endsWith(suffix)
        ) {
          Reflect.set(error as object, "message", message + suffix);
        }
        observer?.failedToOpen(error);
        throw error;
      }
    },
    close: (channel) =>
      SocketChannel.closeForPool(channel as SocketChannel<In, Out>),
    isReusable: (channel) =>
      SocketChannel.isReusable(channel as SocketChannel<In, Out>),
  };
}
