import type { ChannelProbe } from "../transport/net/observer.ts";
import type { Meter } from "./api.ts";
import { instrumentsOf } from "./instruments.ts";
import type { Labels } from "./labels.ts";

/** Makes a channel's instruments, and gives the way to watch those to one peer. */
export function channelMetrics(
  meter: Meter,
  labels: Labels,
): ChannelProbe["watchChannel"] {
  const { counter, time, requestTime } = instrumentsOf(meter);
  const io = counter("leasepool.channel.io", "By", "Bytes read and written");
  const errors = counter(
    "leasepool.channel.errors",
    "{error}",
    "Channels that failed, or failed to open",
  );
  const resolve = requestTime("dns.lookup.duration", "Time to resolve a name");
  const connect = time(
    "leasepool.channel.connect.duration",
    "Time to open a socket",
  );
  const handshake = time(
    "leasepool.channel.handshake.duration",
    "Time of a TLS handshake",
  );

  return ({ address, port, transport }) => {
    const peer = {
      ...labels.server(address, port),
      "network.transport": transport,
    };
    const received = { ...peer, "network.io.direction": "receive" };
    const sent = { ...peer, "network.io.direction": "transmit" };
    return (event) => {
      switch (event.type) {
        case "read":
          return io.add(event.bytes, received);
        case "write":
          return io.add(event.bytes, sent);
        case "resolve":
          return resolve.record(event.durationMs / 1000, {
            "dns.question.name": labels.of("name", event.hostname),
          });
        case "connect":
          return connect.record(event.durationMs / 1000, peer);
        case "handshake":
          return handshake.record(event.durationMs / 1000, peer);
        case "error":
          return errors.add(1, {
            ...peer,
            "error.type": labels.errorType(event.error),
          });
      }
    };
  };
}
