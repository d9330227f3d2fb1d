import { checkTransport } from "../pool/transport.ts";
import { serverOf } from "../transport/net/address.ts";
import type { ChannelProbe } from "../transport/net/observer.ts";
import type { HttpProbe, WatchedContext } from "../transport/http/probe.ts";
import { Attempt, type AttemptSettings } from "./attempt.ts";
import { SocketStories, SocketStory } from "./connect_timeline.ts";

/** Follows a client's attempts and sockets. */
export function httpProbe(
  settings: AttemptSettings,
  watchChannel: ChannelProbe["watchChannel"],
): Omit<HttpProbe, "poolTelemetry"> {
  const stories = new SocketStories();
  return {
    watchTransport: (transportFor) => (origin) => {
      const transport = transportFor(origin);
      checkTransport(transport);
      const peer = { ...serverOf(new URL(origin)), transport: "tcp" } as const;
      return {
        async connect(context) {
          let story: SocketStory | undefined;
          let isOpen = false;
          const watched: WatchedContext = {
            ...context,
            watchSocket(path) {
              const measure = watchChannel(
                path ? { address: path, transport: "unix" } : peer,
              );
              const own = story ??= new SocketStory();
              return (event) => {
                own.note(event);
                if (!isOpen) stories.progress(origin, own);
                measure?.(event);
              };
            },
          };
          const connection = await transport.connect(watched);
          isOpen = true;
          if (story) stories.finish(origin, story, connection);
          return connection;
        },
        close: (connection) => transport.close(connection),
        isReusable: transport.isReusable?.bind(transport),
      };
    },

    watchAttempt: (request, resends, signal) =>
      new Attempt(settings, stories, request, resends, signal),
  };
}
