import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { http3 } from "../../../../../transport/deno/mod.ts";
import { startSdk } from "../../../../otel/rig.ts";
import { freePort } from "../../../../support/programs.ts";
import { runDeno } from "../../../../support/script.ts";
import { advance, delay } from "../../../../support/time.ts";
import { startServer, TRUST } from "../server.ts";
import { assertFails, rig } from "./rig.ts";

Deno.test("bad options and http URLs are refused by name", async () => {
  const bad = {
    maxConcurrentStreams: { maxConcurrentStreams: 0 },
    idleTimeoutMs: { idleTimeoutMs: -1 },
    congestionControl: { congestionControl: "fast" },
    localAddress: { localAddress: "eth0" },
    proxy: { proxy: "env" },
    alpnProtocols: { tls: { alpnProtocols: ["h2"] } },
    caCerts: { tls: { caCerts: ["ca.pem"] } },
  };
  for (const [name, options] of Object.entries(bad)) {
    assertThrows(() => http3(options as never), Error, name);
  }
  await using r = rig();
  const url = r.server.url.replace("https", "http");
  await assertRejects(() => r.fetch(url), TypeError, "only https URLs");
});

Deno.test("the server must be trusted, have the name, and speak HTTP/3", async () => {
  await using untrusted = rig({ transport: { tls: {} } });
  await assertFails(untrusted.text(), "UnknownIssuer");
  const tls = { ...TRUST, serverName: "other.test" };
  await using misnamed = rig({ transport: { tls } });
  await assertFails(misnamed.text(), "not valid for name");
  await using other = rig({ server: { alpnProtocols: ["other"] } });
  await assertFails(other.text(), "protocol");
});

Deno.test("a name is looked up and asked for, unless serverName gives another", async () => {
  for (const serverName of [undefined, "name.test"]) {
    await using r = rig({
      transport: {
        tls: { ...TRUST, serverName },
        idleTimeoutMs: Infinity,
        congestionControl: "throughput",
      },
    });
    const host = `localhost:${r.server.port}`;
    const call = r.text(`https://${host}/`);
    const peer = await r.peer();
    const { headers } = await peer.answer();
    assertEquals(
      [await call, headers[":authority"], peer.conn.serverName],
      ["/", host, serverName ?? "localhost"],
    );
  }
});

Deno.test("an endpoint is dialled, and baseUrl gives the authority and the TLS name", async () => {
  await using server = startServer();
  await using r = rig({
    client: { baseUrl: "https://name.test", endpoints: [server.url] },
  });
  const call = r.text();
  const peer = await server.peer();
  const { headers } = await peer.answer();
  assertEquals(
    [await call, headers[":authority"], peer.conn.serverName],
    ["/", "name.test", "name.test"],
  );
});

Deno.test("a connect that nothing answers ends at handshakeTimeoutMs", async () => {
  const socket = Deno.listenDatagram({
    transport: "udp",
    hostname: "127.0.0.1",
    port: 0,
  });
  const tls = { handshakeTimeoutMs: 500 };
  await using r = rig({ transport: { tls } });
  using time = new FakeTime();
  const call = r.text(
    `https://127.0.0.1:${(socket.addr as Deno.NetAddr).port}`,
  );
  await socket.receive();
  await advance(time, 500);
  await assertFails(call, "UDP may be blocked");
  socket.close();
});

// QUIC's timers are not JavaScript's, so this takes real time.
Deno.test("idleTimeoutMs ends a connection to a server that is gone, and not to a slow one", async () => {
  await using server = startServer();
  const relay = Deno.listenDatagram({
    transport: "udp",
    hostname: "127.0.0.1",
    port: 0,
  });
  const relaying = (async () => {
    const back = { ...relay.addr, port: server.port };
    let front: Deno.Addr | undefined;
    for await (const [bytes, from] of relay) {
      const isReply = (from as Deno.NetAddr).port === server.port;
      await relay.send(bytes, isReply ? front! : (front = from, back));
    }
  })().catch(() => {});
  await using r = rig({ transport: { idleTimeoutMs: 1500 } });
  const url = `https://127.0.0.1:${(relay.addr as Deno.NetAddr).port}`;
  const [slow, lost] = [r.text(`${url}/slow`), r.text(`${url}/lost`)];
  const visit = await (await server.peer()).next();
  await delay(1800);
  await visit.answer();
  assertEquals(await slow, "/slow");
  relay.close();
  await assertFails(lost, "idleTimeoutMs");
  await relaying;
});

Deno.test("a connection that replaces another uses its socket", async () => {
  await using r = rig({ client: { maxUses: 1 } });
  for (let i = 0; i < 5; i++) await r.assertServes(r.peer(i));
  const ports = r.server.peers.map(({ conn }) => conn.remoteAddr.port);
  assertEquals(new Set(ports).size, 1);
});

Deno.test("localAddress is bound, and its family chooses the server's address", async () => {
  await using r = rig({ transport: { localAddress: "127.0.0.2" } });
  const call = r.text(`https://localhost:${r.server.port}/`);
  const peer = await r.peer();
  await peer.answer();
  assertEquals([await call, peer.conn.remoteAddr.hostname], ["/", "127.0.0.2"]);
  await assertFails(r.text("https://[::1]/"), "localAddress is an IPv4");
});

Deno.test("connections share a localPort, and one that is taken fails the connect", async () => {
  const localPort = freePort();
  await using r = rig({
    transport: { localPort, maxConcurrentStreams: 1 },
    client: { maxConnections: 2, maxUses: 1 },
  });
  const calls = [r.text(), r.text()];
  for (const i of [0, 1]) await (await r.peer(i)).answer();
  await Promise.all(calls);
  await r.assertServes(r.peer(2));
  assertEquals(
    r.server.peers.map(({ conn }) => conn.remoteAddr.port),
    [localPort, localPort, localPort],
  );
  await using taken = rig({ transport: { localPort: r.server.port } });
  await assertFails(taken.text(), "in use");
});

/** Runs `body` in a process that may reach only the server's port. */
async function runClient(port: number, body: string) {
  const path = await Deno.makeTempFile({ suffix: ".js" });
  const url = (file: string) => import.meta.resolve(`../../../../../${file}`);
  await Deno.writeTextFile(
    path,
    `import { HttpClient } from "${url("mod.ts")}";
    import { http3 } from "${url("transport/deno/mod.ts")}";
    const http = new HttpClient({
      transport: http3({ tls: ${JSON.stringify(TRUST)} }),
      baseUrl: "https://127.0.0.1:${port}",
    });
    ${body}`,
  );
  const flags = ["--no-config", "--unstable-net"];
  return await runDeno("run", ...flags, `--allow-net=127.0.0.1:${port}`, path)
    .finally(() => Deno.remove(path));
}

Deno.test("a program with a narrow permission ends when its client closes, and tells the server", async () => {
  await using server = startServer();
  server.peer().then((peer) => peer.answer());
  assertEquals(
    await runClient(
      server.port,
      `console.log(await (await http.fetch("/a")).text()); await http.close();`,
    ),
    { code: 0, stdout: "/a", stderr: "" },
  );
  assertEquals(await server.peers[0].closed, 0x100);
});

Deno.test("the upload of a program that crashes does not look whole", async () => {
  await using server = startServer();
  const running = runClient(
    server.port,
    `const body = new ReadableStream({ start: (c) => c.enqueue("a") });
    await http.fetch("/", { method: "POST", body });
    throw new Error("crash");`,
  );
  const peer = await server.peer();
  const visit = await peer.next();
  const ending = visit.read().then(() => "whole", () => "cut");
  await visit.answer();
  assert((await running).stderr.includes("crash"));
  peer.close();
  assertEquals(await ending, "cut");
});

Deno.test("telemetry reports a connection as quic, and its version", async () => {
  using sdk = startSdk();
  await using r = rig({ client: { telemetry: sdk.telemetry } });
  await r.assertServes();
  const counts = (await sdk.collect())
    .counts("leasepool.channel.connect.duration");
  assertEquals(counts.map(([each]) => each["network.transport"]), ["quic"]);
  assertEquals(sdk.spans()[0].attributes["network.protocol.version"], "3");
});
