import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertMatch,
  assertRejects,
} from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { connect } from "node:tls";
import { inspect } from "node:util";
import { ChannelTimeoutError, lines } from "../../../../mod.ts";
import { createAuthority } from "../../../support/certificates.ts";
import { PEM_FORMS } from "../../../support/pem_forms.ts";
import { advance, delay, until } from "../../../support/time.ts";
import { type Adapter, Client, echo, gate, type Test } from "./rig.ts";

export function secure(test: Test, { serveTcp }: Adapter): void {
  const base = { port: 0, codec: lines() };

  async function identity() {
    const authority = await createAuthority();
    return { ca: authority.cert, tls: await authority.server() };
  }

  test("serves TLS with ALPN, and loses nothing at the close", async () => {
    const { ca, tls } = await identity();
    const protocol = gate<string | undefined>();
    const size = 1024 * 1024;
    await using server = await serveTcp({
      port: 0,
      tls: { ...tls, alpnProtocols: ["b"] },
      onEvent: (event) =>
        event.type === "handshake" && protocol.open(event.alpnProtocol),
    }, async (peer) => {
      await peer.send(new Uint8Array(0));
      await peer.send(new Uint8Array(size));
    });
    using _noLinger = new FakeTime();
    const text = await new Client(server.port, ca, ["a", "b"]).closed;
    assertEquals(text.length, size);
    assertEquals(await protocol.opened, "b");
    await server.close();
  });

  test("takes PEM however it was saved", async () => {
    const { ca, tls: { cert, key } } = await identity();
    for (const [name, save] of Object.entries(PEM_FORMS)) {
      const tls = { cert: save(cert), key: save(key) };
      await using server = await serveTcp({ ...base, tls }, echo);
      const text = await new Client(server.port, ca).finish("hi\n");
      assertEquals(text, "hi\r\n", name);
    }
  });

  test("holds back a TLS client until the handler reads", async () => {
    const { ca, tls } = await identity();
    const reading = gate();
    const size = 32 * 1024 * 1024;
    let bytesRead = 0;
    await using server = await serveTcp({ port: 0, tls }, async (peer) => {
      await reading.opened;
      for await (const bytes of peer) bytesRead += bytes.length;
    });
    await using client = new Client(server.port, ca);
    let isWritten = false;
    client.stream.write(new Uint8Array(size), () => isWritten = true);
    // Nothing tells that a write is stuck.
    await delay(500);
    const wasWritten = isWritten;
    reading.open();
    await until(() => bytesRead === size);
    assert(!wasWritten);
  });

  test("serves TLS on a Unix socket", async () => {
    const { ca, tls } = await identity();
    const folder = mkdtempSync(`${tmpdir()}/serve-`);
    const path = `${folder}/socket`;
    try {
      await using _server = await serveTcp(
        { path, tls, codec: lines() },
        (peer) => peer.send("hi"),
      );
      let text = "";
      for await (
        const bytes of connect({ path, ca, servername: "localhost" })
      ) text += bytes;
      assertEquals(text, "hi\r\n");
    } finally {
      rmSync(folder, { recursive: true });
    }
  });

  test("goes on after a failed handshake, and beside a silent one", async () => {
    const { ca, tls } = await identity();
    const errors: unknown[] = [];
    await using server = await serveTcp({
      ...base,
      tls: { ...tls, handshakeTimeoutMs: Infinity },
      onError: (error) => errors.push(error),
    }, echo);
    await using silent = new Client(server.port);
    await new Client(server.port).finish("this is not TLS\r\n");
    await new Client(server.port).finish("");
    await until(() => errors.length === 2);
    await using client = new Client(server.port, ca);
    client.stream.write("hi\n");
    await until(() => client.text === "hi\r\n");
    await client.finish("");
    await server.close({ graceMs: Infinity });
    await silent.closed;
    assertEquals(errors.length, 2);
  });

  test("counts a handshake as a connection, and times it out", async () => {
    const { tls } = await identity();
    const errors: unknown[] = [];
    const connected = gate();
    using time = new FakeTime();
    await using server = await serveTcp({
      ...base,
      tls,
      maxConnections: 1,
      onEvent: () => connected.open(),
      onError: (error) => errors.push(error),
    }, echo);
    await using silent = new Client(server.port);
    await connected.opened;
    await new Client(server.port).closed;
    assertMatch(String(errors[0]), /maxConnections/);
    await advance(time, 10_001);
    await silent.closed;
    assertInstanceOf(errors[1], ChannelTimeoutError);
  });

  test("refuses a bad key, and does not show it", async () => {
    const [{ tls }, other] = [await identity(), await identity()];
    const secret = tls.key.split("\n")[2]!;
    const bad = [
      tls.key,
      { cert: tls.cert, key: secret },
      { cert: tls.key, key: tls.cert },
      { cert: other.tls.cert, key: tls.key },
      { ...tls, privateKey: tls.key },
    ];
    for (const each of bad) {
      const error = await assertRejects(async () => {
        const options = { ...base, tls: each as typeof tls };
        await (await serveTcp(options, echo)).close();
      });
      assert(!inspect(error).includes(secret));
    }
  });
}
