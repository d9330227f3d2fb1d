import { ASYNC_DISPOSE } from "../../internal/dispose.ts";
import { Grace } from "../../internal/grace.ts";
import { type CloseOptions, toGraceMs } from "../../pool/options.ts";
import { callListener } from "../../internal/listener.ts";
import { ConnectionClosedError } from "../net/errors.ts";
import { streamCodec } from "../channel/options.ts";
import { ServedConnection, type Service } from "./server_connection.ts";
import type { Incoming, Listen } from "./listener.ts";
import {
  type ChannelHandler,
  type ServeTcpOptions,
  toServeOptions,
} from "./server_options.ts";
import type { Server } from "../net/server.ts";

const MAX_CONNECTIONS = 1_024;

/** Makes a runtime's `serveTcp` from its way to listen. */
export async function serveOn<In, Out>(
  listen: Listen,
  given: ServeTcpOptions<In, Out>,
  handler: ChannelHandler<In, Out>,
): Promise<Server> {
  const {
    address,
    tls,
    maxConnections = MAX_CONNECTIONS,
    onError,
    ...channelOptions
  } = toServeOptions(given, handler);
  const codec = streamCodec("serve TCP", channelOptions.codec);
  const service: Service<In, Out> = {
    settings: { ...channelOptions, codec, isServer: true },
    tls,
    handler,
    report(error, isClientsDoing) {
      if (onError) callListener(() => onError(error));
      // Or any client could fill the log.
      else if (!isClientsDoing) console.error("serveTcp:", error);
    },
  };
  const connections = new Map<ServedConnection<In, Out>, Promise<unknown>>();
  let grace: Grace | undefined;
  let closing: Promise<unknown> | undefined;

  function accepted(incoming: Incoming): void {
    if (grace) return incoming.drop();
    if (connections.size >= maxConnections) {
      incoming.drop();
      const why = `maxConnections (${maxConnections}) are open`;
      const error = new ConnectionClosedError(
        `Cannot accept connection: ${why}`,
      );
      return service.report(error, true);
    }
    const connection = new ServedConnection(service);
    // It is listed before any callback runs, which might close the server.
    const served = Promise.resolve().then(() => connection.serve(incoming));
    connections.set(
      connection,
      served.then(() => connections.delete(connection)),
    );
  }

  const listener = await listen(address, tls, {
    accepted,
    failed: (error) => service.report(error, false),
  });

  async function close(options: CloseOptions = {}): Promise<void> {
    const graceMs = toGraceMs(options, "close server");
    if (!grace) {
      grace = new Grace(() => connections.forEach((_, each) => each.cut()));
      closing = Promise.all([listener.close(), ...connections.values()])
        .finally(() => grace!.finish());
      for (const connection of connections.keys()) connection.stop();
    }
    grace.limit(graceMs);
    await closing;
  }

  return {
    address: listener.address,
    port: "port" in listener.address ? listener.address.port : 0,
    close,
    [ASYNC_DISPOSE]: () => close(),
  };
}
