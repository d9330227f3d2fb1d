import { assertEquals, assertRejects } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { ConnectError, HttpClient, lines, Pool, webSocket } from "../../mod.ts";
import {
  http1,
  serveTcp,
  serveUdp,
  tcp,
  udp,
  unix,
} from "../../transport/deno/mod.ts";
import { createAuthority } from "../support/certificates.ts";
import { closedPort, startResettingServer } from "../support/servers.ts";
import { echoing } from "../transport/http/http1/suite/rig.ts";
import { startRawServer } from "../transport/http/http1/suite/server.ts";
import { startWsServer } from "../transport/web_socket/server.ts";
import { type Report, startSdk } from "./rig.ts";

const hostname = "127.0.0.1";
const codec = lines();
const CHANNEL = "leasepool.channel";

function peerAt(port: number, transport = "tcp", address = hostname) {
  return {
    "server.address": address,
    "server.port": port,
    "network.transport": transport,
  };
}

function assertTraffic(
  report: Report,
  peer: Record<string, string | number>,
  sent: number,
  received: number,
): void {
  assertEquals(report.series(`${CHANNEL}.io`), [
    [{ ...peer, "network.io.direction": "transmit" }, sent],
    [{ ...peer, "network.io.direction": "receive" }, received],
  ]);
  assertEquals(report.counts(`${CHANNEL}.connect.duration`), [[peer, 1]]);
  assertEquals(report.series(`${CHANNEL}.errors`), []);
}

Deno.test("tcp reports its bytes and each step of opening, beside onEvent", async () => {
  const ca = await createAuthority();
  const tls = await ca.server(["db.test"]);
  await using server = await serveTcp({ port: 0, codec, tls }, async (c) => {
    for await (const line of c) await c.send(line + line);
  });
  using time = new FakeTime();
  using sdk = startSdk();
  const types: string[] = [];
  const pool = new Pool(tcp({
    hostname: "db.test",
    port: server.port,
    codec,
    tls: { caCerts: [ca.cert] },
    resolve: () => (time.tick(250), Promise.resolve([hostname])),
    onEvent: ({ type }) => types.push(type),
    telemetry: sdk.telemetry,
  }));
  assertEquals(await pool.use((c) => c.request("abc")), "abcabc");
  const report = await sdk.collect();
  await pool.close();
  const peer = peerAt(server.port, "tcp", "db.test");
  assertTraffic(report, peer, 5, 8);
  assertEquals(report.series("dns.lookup.duration"), [
    [{ "dns.question.name": "db.test" }, [1, 0.25]],
  ]);
  assertEquals(
    Object(report.points("dns.lookup.duration")[0].value).buckets.boundaries,
    [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10],
  );
  assertEquals(report.counts(`${CHANNEL}.handshake.duration`), [[peer, 1]]);
  assertEquals(
    report.metrics.map(({ descriptor: { name, unit } }) => `${name} ${unit}`),
    [
      `${CHANNEL}.io By`,
      "dns.lookup.duration s",
      `${CHANNEL}.connect.duration s`,
      `${CHANNEL}.handshake.duration s`,
    ],
  );
  assertEquals(
    types.slice(0, 5),
    ["resolve", "connect", "handshake", "write", "read"],
  );
});

Deno.test("udp reports its bytes", async () => {
  await using server = await serveUdp({ port: 0, codec }, (line) => line + "!");
  using sdk = startSdk();
  const { port } = server;
  await using pool = new Pool(
    udp({ hostname, port, codec, telemetry: sdk.telemetry }),
  );
  await pool.use((c) => c.request("abc"));
  assertTraffic(await sdk.collect(), peerAt(port, "udp"), 5, 6);
});

Deno.test("unix reports its bytes, with its path for an address", async () => {
  const folder = await Deno.makeTempDir();
  await using _ = {
    [Symbol.asyncDispose]: () => Deno.remove(folder, { recursive: true }),
  };
  const path = `${folder}/socket`;
  await using _server = await serveTcp({ path, codec }, async (c) => {
    for await (const line of c) await c.send(line);
  });
  using sdk = startSdk();
  await using pool = new Pool(unix({ path, codec, telemetry: sdk.telemetry }));
  await pool.use((c) => c.request("abc"));
  const peer = { "server.address": path, "network.transport": "unix" };
  assertTraffic(await sdk.collect(), peer, 5, 5);
});

Deno.test("webSocket reports its messages' bytes, and only the host of its URL", async () => {
  await using server = await startWsServer();
  using sdk = startSdk();
  await using pool = new Pool(
    webSocket({ url: `${server.url}/a?b=c`, telemetry: sdk.telemetry }),
  );
  await pool.use((c) => c.request("abé"));
  assertTraffic(await sdk.collect(), peerAt(server.port), 4, 4);
});

Deno.test("a channel that is refused or reset counts one error", async () => {
  await using server = await startResettingServer();
  using sdk = startSdk();
  const { telemetry } = sdk;
  const port = await closedPort();
  await using refused = new Pool(tcp({ hostname, port, telemetry }));
  await assertRejects(() => refused.acquire(), ConnectError);
  await using reset = new Pool(tcp({ hostname, port: server.port, telemetry }));
  await assertRejects(() =>
    reset.use((c) => Promise.all([c.receive(), server.reset()]))
  );
  const report = await sdk.collect();
  assertEquals(report.series(`${CHANNEL}.errors`), [
    [{ ...peerAt(port), "error.type": "ECONNREFUSED" }, 1],
    [{ ...peerAt(server.port), "error.type": "ECONNRESET" }, 1],
  ]);
  assertEquals(report.metrics[0].descriptor.unit, "{error}");
});

Deno.test("http1 on a socketPath reports unix as its transport", async () => {
  const folder = await Deno.makeTempDir();
  await using _ = {
    [Symbol.asyncDispose]: () => Deno.remove(folder, { recursive: true }),
  };
  const path = `${folder}/socket`;
  using sdk = startSdk();
  await using http = new HttpClient({
    transport: http1({ socketPath: path }),
    telemetry: sdk.telemetry,
    retry: false,
  });
  await assertRejects(() => http.fetch("http://app.test/"), TypeError);
  await using _server = await startRawServer(echoing(), { path });
  await http.fetch("http://app.test/");
  const report = await sdk.collect();
  for (const name of ["errors", "connect.duration", "io"]) {
    const [[attributes]] = report.series(`${CHANNEL}.${name}`);
    assertEquals(attributes["network.transport"], "unix");
    assertEquals(attributes["server.address"], path);
  }
});
