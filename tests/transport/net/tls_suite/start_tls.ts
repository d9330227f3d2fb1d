import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertMatch,
  assertRejects,
  assertThrows,
} from "@std/assert";
import type tls from "node:tls";
import {
  type Channel,
  ChannelTimeoutError,
  connect,
  ConnectionClosedError,
  FrameError,
  lines,
  Pool,
  startTls,
  withCodec,
} from "../../../../mod.ts";
import type { TcpOptions } from "../../../../transport/tcp/client.ts";
import { until } from "../../../support/time.ts";
import { anyLines, failure, type Suite } from "../../tcp/client_suite/rig.ts";
import { echo } from "./rig.ts";
import { startSecureProxy } from "./secure_proxy.ts";
import { startUpgradingServer } from "./upgrading_server.ts";

const codec = lines();

async function setup(channel: Channel<string>): Promise<void> {
  await channel.receive();
  await channel.request("STARTTLS");
  await startTls(channel);
}

export function startTlsTests({ test, tcp }: Suite): void {
  /** A channel whose peer has said OK to `command`. */
  async function agreed(
    { port, caCerts }: { port: number; caCerts: string[] },
    command = "STARTTLS",
    more: Partial<TcpOptions<string>> = {},
  ) {
    const channel = await connect(
      tcp({ port, codec, startTls: { caCerts }, ...more }),
    );
    await channel.receive();
    assertEquals(await channel.request(command), "OK");
    return channel;
  }

  test("startTls in setup protects a pooled channel, shared or not", async () => {
    await using server = await startUpgradingServer();
    const { port, caCerts } = server;
    for (const maxLeasesPerConnection of [1, 8]) {
      const events: string[] = [];
      await using pool = new Pool(
        tcp({
          port,
          codec,
          startTls: { caCerts },
          onEvent: ({ type }) => void events.push(type),
        }),
        { setup, maxLeasesPerConnection },
      );
      for (const word of ["a", "b"]) {
        assertEquals(await pool.use((c) => c.request(word)), `secure ${word}`);
      }
      await assertRejects(() => pool.use(startTls), TypeError, "already");
      await pool.close();
      assertEquals(events.filter((type) => !/read|write/.test(type)), [
        "connect",
        "handshake",
        "disconnect",
      ]);
    }
  });

  test("startTls sends a client certificate, through a proxy, inside withCodec", async () => {
    await using server = await startUpgradingServer({
      requestCert: true,
      handler: (peer) =>
        peer.end(
          `${(peer as tls.TLSSocket).getPeerCertificate().subject.CN}\n`,
        ),
    });
    await using proxy = await startSecureProxy();
    const { port, caCerts, ca } = server;
    await using channel = await connect(tcp({
      port,
      proxy: proxy.options,
      startTls: { caCerts, ...await ca.client("ann") },
    }));
    await withCodec(channel, codec, setup);
    assertEquals(await withCodec(channel, codec, (c) => c.receive()), "ann");
  });

  test("after startTls, a large message and a half close go through", async () => {
    await using server = await startUpgradingServer({ handler: echo });
    await using channel = await agreed(server, "STARTTLS", { codec: anyLines });
    await startTls(channel);
    const line = "x".repeat(1_000_000);
    assert(await channel.request(line) === line);
    await channel.closeWrite();
    assertEquals(await Array.fromAsync(channel), []);
  });

  test("input from before startTls ends the channel, and is never read", async () => {
    await using server = await startUpgradingServer();
    for (const injected of ["evil\\n", "ev"]) {
      await using channel = await agreed(server, `STARTTLS ${injected}`);
      await assertRejects(
        () => startTls(channel),
        FrameError,
        "before the handshake",
      );
      await assertRejects(() => channel.receive(), ConnectionClosedError);
      await assertRejects(() => channel.send("secret"), ConnectionClosedError);
    }
  });

  test("plain input that meets the handshake of startTls fails it", async () => {
    await using server = await startUpgradingServer();
    await using channel = await agreed(server, "FAKE");
    await assertRejects(() => startTls(channel), Error);
    await assertRejects(() => channel.receive(), ConnectionClosedError);
  });

  test("startTls verifies the server, and never falls back", async () => {
    await using server = await startUpgradingServer();
    const { caCerts } = server;
    for (const options of [true, { caCerts, serverName: "other.test" }]) {
      await using channel = await agreed(server, "STARTTLS", {
        startTls: options,
      });
      const error = await assertRejects(() => startTls(channel), Error);
      assertMatch(error.message, /cert|issuer/i);
      await assertRejects(() => channel.send("secret"), ConnectionClosedError);
    }
  });

  test("a time-out, an abort or a close ends startTls, and no call gets past it", async () => {
    await using server = await startUpgradingServer();
    await using slow = await agreed(server, "MUTE", {
      startTls: { handshakeTimeoutMs: 20 },
    });
    await assertRejects(() => startTls(slow), ChannelTimeoutError);
    await using hurried = await agreed(server, "MUTE");
    await assertRejects(
      () => startTls(hurried, { timeoutMs: 20 }),
      ChannelTimeoutError,
    );

    await using aborted = await agreed(server, "MUTE");
    const controller = new AbortController();
    const starting = failure(startTls(aborted, { signal: controller.signal }));
    await assertRejects(() => aborted.send("secret"), TypeError, "await");
    await assertRejects(() => aborted.sendAll(["secret"]), TypeError, "await");
    controller.abort("stop");
    assertEquals(await starting, "stop");
    await assertRejects(() => aborted.send("secret"), ConnectionClosedError);

    const closed = await agreed(server, "MUTE");
    const cut = failure(startTls(closed));
    await closed.close();
    assertInstanceOf(await cut, Error);
  });

  test("the heartbeat goes on after startTls", async () => {
    await using server = await startUpgradingServer();
    let pongs = 0;
    await using channel = await agreed(server, "STARTTLS", {
      heartbeat: {
        intervalMs: 300,
        timeoutMs: 20_000,
        message: "PING",
        isReply: (line) =>
          /PING/.test(line) && (pongs += +/^sec/.test(line)) >= 0,
      },
    });
    await startTls(channel);
    await until(() => pongs > 0);
    assertEquals(await channel.request("a"), "secure a");
  });

  test("startTls refuses a channel that cannot have it now, and leaves it open", async () => {
    await using server = await startUpgradingServer();
    const { port } = server;
    assertThrows(
      () => tcp({ port, tls: true, startTls: true }),
      TypeError,
      "not both",
    );
    assertThrows(() => tcp({ port, startTls: { cert: "x" } }), RangeError);
    await using plain = await connect(tcp({ port, codec }));
    await assertRejects(() => startTls(plain), TypeError, "option startTls");
    await assertRejects(() => startTls({ ...plain }), TypeError, "library");
    assertEquals(await plain.receive(), "hi");

    await using pool = new Pool(tcp({ port, codec, startTls: true }), {
      maxLeasesPerConnection: 2,
      async setup(channel) {
        const greeting = channel.receive();
        await assertRejects(() => startTls(channel), TypeError, "unfinished");
        await greeting;
      },
    });
    await assertRejects(() => pool.use(startTls), TypeError, "share");
    assertEquals(await pool.use((channel) => channel.request("a")), "a");
  });
}
