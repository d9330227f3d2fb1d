import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { ConnectionClosedError, FrameError } from "../../../../mod.ts";
import { until } from "../../../support/time.ts";
import { codec, type Test } from "./rig.ts";

export function exchange(test: Test): void {
  test("a datagram is a message, from empty to the largest", async (rig) => {
    const { port } = await rig.serveUdp({ port: 0 }, (bytes) => bytes);
    const channel = await rig.open({ port });
    const sent = [0, 1, 2043, 2044, 9000, 65_507, 0, 3].map((length) =>
      Uint8Array.from({ length }, (_, i) => i * 7 + length)
    );
    const replies = [];
    for (const bytes of sent) replies.push(await channel.request(bytes));
    assertEquals(replies, sent);
  });

  test("a message that is too large fails only its call", async (rig) => {
    const { port } = await rig.serveUdp({ port: 0 }, (bytes) => bytes);
    const pool = rig.pool({ port });
    const first = await pool.use(async (channel) => {
      const large = new Uint8Array(65_508);
      await assertRejects(() => channel.request(large), FrameError, "65507");
      assertEquals(await channel.request(Uint8Array.of(1)), Uint8Array.of(1));
      return channel;
    });
    assertEquals(await pool.use((channel) => channel === first), true);
  });

  test("sendAll keeps borders and order, and close loses none", async (rig) => {
    const peer = await rig.peer();
    const channel = await rig.open({ port: peer.port, codec });
    const texts = Array.from({ length: 60 }, (_, i) => `${i}`);
    await channel.sendAll(texts.slice(0, 40));
    const sends = texts.slice(40).map((text) => channel.send(text));
    await Promise.all([channel.close(), ...sends]);
    await peer.hears(60);
    assertEquals(peer.heard, texts);
  });

  test("close fails a waiting call, and frees the port", async (rig) => {
    const peer = await rig.peer();
    const channel = await rig.open({ port: peer.port, codec });
    await assertRejects(() => channel.closeWrite(), TypeError);
    const failed = assertRejects(
      () => channel.request("a"),
      ConnectionClosedError,
    );
    await channel.close();
    await failed;
    const { port } = channel.localAddress as { port: number };
    await rig.open({ port: peer.port, localPort: port });
  });

  test("a datagram that is not one frame ends the channel", async (rig) => {
    const peer = await rig.peer();
    for (const text of ["half", "one\ntwo\n"]) {
      const channel = await rig.open({ port: peer.port, codec });
      await peer.say(channel, text);
      await assertRejects(() => channel.receive(), FrameError, "one frame");
    }
  });

  test("unread datagrams are bounded", async (rig) => {
    const peer = await rig.peer();
    const channel = await rig.open({ port: peer.port, codec });
    for (let i = 0; i < 200; i++) {
      await peer.say(channel, "x".repeat(30_000) + "\n");
      await new Promise((resolve) => setTimeout(resolve));
    }
    let count = 0;
    while (await channel.receive() !== "end") {
      if (++count % 2 === 0) await peer.say(channel, "end\n");
    }
    assertEquals(count < 60, true, `${count} were kept`);
  });

  test("the wiretap shows datagrams as they are", async (rig) => {
    const { port } = await rig.serveUdp({ port: 0, codec }, () => "yes");
    const log: string[] = [];
    const channel = await rig.open({
      port,
      codec,
      wiretap: { format: "text", log: (line) => log.push(line) },
    });
    await channel.request("hi");
    await channel.close();
    await until(() => log.length === 4);
    assertEquals(
      log.map((line) => line.replace(/^\S+ /, "").replace(/\d+ ms/, "_")),
      [
        `connect 127.0.0.1 port ${port} in _`,
        'write 4 bytes: "hi\\r\\n"',
        'read 5 bytes: "yes\\r\\n"',
        "disconnect after _, 5 bytes read, 4 written",
      ],
    );
  });

  test("bad options are refused at once", ({ udp }) => {
    assertThrows(() => udp({} as never), TypeError, "port");
    assertThrows(() => udp({ port: 0 }), RangeError, "port");
    assertThrows(() => udp({ port: 1, retransmitMs: 0 }), RangeError);
    assertThrows(() => udp({ port: 1, multicastTtl: 256 }), RangeError);
    assertThrows(() => udp({ port: 1, tls: true } as never), TypeError, "tls");
    for (const localAddress of ["localhost", "1.2.3", "1.2.3.4.", ":::"]) {
      assertThrows(() => udp({ port: 1, localAddress }), RangeError, "IP");
    }
  });
}
