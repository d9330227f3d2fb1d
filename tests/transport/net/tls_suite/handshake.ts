import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertMatch,
  assertRejects,
} from "@std/assert";
import net from "node:net";
import {
  type ChannelEvent,
  ChannelTimeoutError,
  lines,
  Pool,
} from "../../../../mod.ts";
import { createAuthority } from "../../../support/certificates.ts";
import type { Suite } from "../../tcp/client_suite/rig.ts";
import {
  ask,
  connectFailure,
  echo,
  listen,
  startMuteServer,
  startTlsServer,
} from "./rig.ts";

const codec = lines();

export function handshakeTests({ test, tcp }: Suite): void {
  test("a server is verified by its address or its name", async () => {
    await using server = await startTlsServer();
    const { port, caCerts } = server;
    for (const hostname of ["127.0.0.1", "localhost"]) {
      assertEquals(
        await ask(tcp({ hostname, port, codec, tls: { caCerts } })),
        "hello",
      );
    }
  });

  test("a server that no trusted CA vouches for fails the connect", async () => {
    await using server = await startTlsServer();
    const caCerts = [(await createAuthority()).cert];
    for (const tls of [true, { caCerts }]) {
      const error = await connectFailure(tcp({ port: server.port, tls }));
      assertMatch(error.message, /certificate/i);
    }
  });

  test("a certificate for another name fails the connect", async () => {
    await using named = await startTlsServer(echo, { hosts: ["db.test"] });
    await using local = await startTlsServer();
    const cases = [
      [named, undefined],
      [local, "db.test"],
      [
        local,
        "127.0.0.2",
      ],
      [local, "bücher.test"],
      [local, "db!.test"],
    ] as const;
    for (const [{ port, caCerts, ca }, serverName] of cases) {
      for (const identity of [{}, await ca.client("me")]) {
        const tls = { caCerts, serverName, ...identity };
        const error = await connectFailure(tcp({ port, tls }));
        assertMatch(error.message, /certificate/i);
      }
    }
  });

  test("serverName is asked for, and verified in place of hostname", async () => {
    await using server = await startTlsServer(
      (peer) =>
        peer.once(
          "data",
          () => peer.write(`${Reflect.get(peer, "servername")}\n`),
        ),
      { hosts: ["db.test", "xn--bcher-kva.test"] },
    );
    const { port, caCerts } = server;
    for (
      const [serverName, asked] of [
        ["db.test", "db.test"],
        ["db.test.", "db.test"],
        ["bücher.test", "xn--bcher-kva.test"],
      ]
    ) {
      const tls = { caCerts, serverName };
      assertEquals(await ask(tcp({ port, codec, tls })), asked);
    }
  });

  test("a client certificate is presented, with serverName too", async () => {
    await using server = await startTlsServer(
      (peer) =>
        peer.once(
          "data",
          () => peer.write(`${peer.getPeerCertificate().subject.CN}\n`),
        ),
      { hosts: ["db.test"], requestCert: true, rejectUnauthorized: true },
    );
    const { port, caCerts, ca } = server;
    const tls = { caCerts, serverName: "db.test" };
    const identity = await ca.client("alice");
    assertEquals(
      await ask(tcp({ port, codec, tls: { ...tls, ...identity } })),
      "alice",
    );
    await assertRejects(() => ask(tcp({ port, codec, tls })));
  });

  test("the handshake event follows connect, and tells the protocol", async () => {
    await using server = await startTlsServer(echo, { ALPNProtocols: ["b"] });
    for (const alpnProtocols of [["a", "b"], undefined]) {
      const events: ChannelEvent[] = [];
      await ask(tcp({
        port: server.port,
        codec,
        tls: { caCerts: server.caCerts, alpnProtocols },
        onEvent: (event) => events.push(event),
      }));
      const [connect, handshake] = events;
      assertEquals(connect.type, "connect");
      assert(handshake.type === "handshake");
      assertEquals(handshake.alpnProtocol, alpnProtocols?.[1]);
    }
  });

  test("a handshake that gets no answer times out, and hangs up", async () => {
    await using server = await startMuteServer();
    const tls = { handshakeTimeoutMs: 20 };
    const error = await connectFailure(tcp({ port: server.port, tls }));
    assertInstanceOf(error, ChannelTimeoutError);
    await server.hangUp;
  });

  test("a handshake that fails or times out ends in a disconnect event", async () => {
    await using untrusted = await startTlsServer();
    await using mute = await startMuteServer();
    for (const [{ port }, ms] of [[untrusted, Infinity], [mute, 20]] as const) {
      const types: string[] = [];
      await connectFailure(tcp({
        port,
        tls: { handshakeTimeoutMs: ms },
        onEvent: ({ type }) => types.push(type),
      }));
      assertEquals(types, ["connect", "error", "disconnect"]);
    }
  });

  test("closing the pool ends a handshake", async () => {
    await using server = await startMuteServer();
    const tls = { handshakeTimeoutMs: Infinity };
    const pool = new Pool(tcp({ port: server.port, tls }));
    const refused = assertRejects(() => pool.acquire());
    await server.hello;
    await pool.close({ graceMs: 0 });
    await Promise.all([refused, server.hangUp]);
  });

  test("a server that hangs up or speaks no TLS fails the connect", async () => {
    for (const answer of ["", "220 this is no TLS\r\n"]) {
      await using server = await listen(
        net.createServer((peer) => peer.once("data", () => peer.end(answer))),
      );
      const tls = { handshakeTimeoutMs: Infinity };
      const error = await connectFailure(tcp({ port: server.port, tls }));
      assert(error.message.includes(`port ${server.port}`), error.message);
    }
  });
}
