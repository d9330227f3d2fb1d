// What is soaked: each transport, with its kind of server and proxy.
import { webSocket } from "../../mod.ts";
import { tcp, udp, unix } from "../../transport/deno/mod.ts";
import { createAuthority } from "../../tests/support/certificates.ts";
import { ENDPOINTS } from "./balancing.ts";
import { balancedClient, channelClient } from "./channel_client.ts";
import { CODEC } from "./codec.ts";
import { LOOPBACK } from "./faults.ts";
import {
  gaugedFetch,
  gaugedHttp1,
  gaugedHttp2,
  httpClient,
} from "./http_client.ts";
import { startHttp } from "./http_server.ts";
import { http3Client } from "./http3_client.ts";
import { planHttp3 } from "./http3_server.ts";
import type { LanePlan } from "./lane.ts";
import { idOf } from "./payload.ts";
import { startShuffledEcho, startTcpEcho, startUdpEcho } from "./servers.ts";
import type { Size } from "./size.ts";
import { startWebSocketEcho } from "./web_socket_server.ts";

export async function planLanes(size: Size): Promise<LanePlan[]> {
  const { timeoutMs } = size;
  const authority = await createAuthority();
  const identity = await authority.server();
  const tls = { caCerts: [authority.cert] };
  // Without it, a dead peer's shared channel would outlast a drill's bound.
  const heartbeat = {
    intervalMs: timeoutMs,
    timeoutMs,
    message: "0;",
    isReply: (line: string) => line === "0;",
  };

  return [{
    name: "tcp",
    family: "Channels",
    serve: () => startTcpEcho(),
    proxy: ["tcp"],
    client: (at) =>
      channelClient(
        at,
        tcp({ port: at.port, codec: CODEC, onEvent: at.gauge.onEvent }),
      ),
  }, {
    name: "tls",
    family: "Channels",
    isTuned: true,
    serve: () => startTcpEcho(identity),
    proxy: ["tcp"],
    client: (at) =>
      channelClient(
        at,
        tcp({ port: at.port, codec: CODEC, tls, onEvent: at.gauge.onEvent }),
      ),
  }, {
    name: "udp",
    family: "Channels",
    isTuned: true,
    serve: startUdpEcho,
    proxy: "udp",
    client: (at) =>
      channelClient(
        at,
        udp({
          port: at.port,
          codec: CODEC,
          match: (request, reply) => idOf(request) === idOf(reply),
          retransmitMs: timeoutMs / 2,
          onEvent: at.gauge.onEvent,
        }),
        { isDatagram: true },
      ),
  }, {
    name: "pipelined",
    family: "Channels",
    serve: () => startTcpEcho(),
    proxy: ["tcp"],
    client: (at) =>
      channelClient(
        at,
        tcp({
          port: at.port,
          codec: CODEC,
          heartbeat,
          onEvent: at.gauge.onEvent,
        }),
        { capacity: 4 },
      ),
  }, {
    name: "paired",
    family: "Channels",
    isTuned: true,
    serve: startShuffledEcho,
    proxy: ["tcp"],
    client: (at) =>
      channelClient(
        at,
        tcp({
          port: at.port,
          codec: CODEC,
          idOf,
          heartbeat,
          onEvent: at.gauge.onEvent,
        }),
        { capacity: 4 },
      ),
  }, {
    name: "unix",
    family: "Channels",
    serve: () => startTcpEcho(),
    proxy: ["unix"],
    client: (at) =>
      channelClient(
        at,
        unix({
          path: at.addresses[0],
          codec: CODEC,
          onEvent: at.gauge.onEvent,
        }),
      ),
  }, {
    name: "websocket",
    family: "Channels",
    serve: () => startWebSocketEcho(size),
    proxy: ["tcp"],
    client: (at) =>
      channelClient(
        at,
        webSocket<string>({
          url: `ws://${LOOPBACK}:${at.port}`,
          onEvent: at.gauge.onEvent,
        }),
      ),
  }, {
    name: "balanced",
    family: "Channels",
    serve: () => startTcpEcho(),
    proxy: ENDPOINTS,
    client: (at) =>
      balancedClient(
        at,
        (port) => tcp({ port, codec: CODEC, onEvent: at.gauge.onEvent }),
      ),
  }, {
    name: "fetch",
    family: "HTTP",
    isRuntimeFetch: true,
    serve: (witness) => startHttp(witness),
    proxy: ["tcp"],
    client: (at) => httpClient(at, gaugedFetch(at)),
  }, {
    name: "http1",
    family: "HTTP",
    isTuned: true,
    serve: (witness) => startHttp(witness),
    proxy: ["tcp"],
    client: (at) => httpClient(at, gaugedHttp1(at)),
  }, {
    name: "http1+tls",
    family: "HTTP",
    serve: (witness) => startHttp(witness, identity),
    proxy: ["tcp"],
    client: (at) => httpClient(at, gaugedHttp1(at, tls), { scheme: "https" }),
  }, {
    name: "h2c",
    family: "HTTP",
    serve: (witness) => startHttp(witness),
    proxy: ["tcp"],
    client: (at) => httpClient(at, gaugedHttp2(at), { capacity: 4 }),
  }, {
    name: "http2+tls",
    family: "HTTP",
    isTuned: true,
    serve: (witness) => startHttp(witness, identity),
    proxy: ["tcp"],
    client: (at) =>
      httpClient(at, gaugedHttp2(at, tls), {
        scheme: "https",
        capacity: 4,
      }),
  }, {
    name: "http3",
    family: "HTTP",
    serve: planHttp3(identity),
    proxy: "quic",
    client: (at) => http3Client(at, tls.caCerts),
  }, {
    name: "endpoints",
    family: "HTTP",
    serve: (witness) => startHttp(witness),
    proxy: ENDPOINTS,
    client: (at) => httpClient(at, gaugedHttp1(at)),
  }];
}
