import { checkTransport } from "../pool/transport.ts";
import { serverOf } from "../transport/net/address.ts";
import type { ChannelProbe } from "../transport/net/observer.ts";
import type { HttpProbe, WatchedContext } from "../transport/http/probe.ts";
import { Attempt, type AttemptSettings } from "./attempt.ts";
import { ConnectTimeline, ConnectTimelines } from "./connect_timeline.ts";

/** Follows a client's attempts and sockets. */
export function httpProbe(
  settings: AttemptSettings,
  watchChannel: ChannelProbe["watchChannel"],
): Omit<HttpProbe, "poolTelemetry"> {
  const timelines = new ConnectTimelines();
  return {
    watchTransport: (transportFor) => (target) => {
      const transport = transportFor(target);
      checkTransport(transport);
      // All the endpoints of an origin count as that origin.
      const url = new URL(target);
      const { origin } = url;
      const peer = { ...serverOf(url), transport: "tcp" } as const;
      return {
        capacity: transport.capacity,
        async connect(context) {
          let timeline: ConnectTimeline | undefined;
          let isOpen = false;
          const watched: WatchedContext = {
            ...context,
            speaksHttp2: () => timeline && (timeline.version = "2"),
            watchSocket(differs) {
              const measure = watchChannel({ ...peer, ...differs });
              const own = timeline ??= new ConnectTimeline();
              if (differs?.transport === "quic") own.version = "3";
              return (event) => {
                own.note(event);
                if (!isOpen) timelines.progress(origin, own);
                measure?.(event);
              };
            },
          };
          const connection = await transport.connect(watched);
          isOpen = true;
          if (timeline) timelines.finish(origin, timeline, connection);
          return connection;
        },
        close: (connection) => transport.close(connection),
        isReusable: transport.isReusable?.bind(transport),
      };
    },

    watchAttempt: (request, resends, signal) =>
      new Attempt(settings, timelines, request, resends, signal),
  };
}
