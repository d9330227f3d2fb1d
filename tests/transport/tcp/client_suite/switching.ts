import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertRejects,
} from "@std/assert";
import {
  type Channel,
  type Codec,
  connect,
  ConnectionClosedError,
  delimited,
  FrameError,
  json,
  lines,
  Pool,
  withCodec,
} from "../../../../mod.ts";
import { echo, startServer, utf8 } from "../../../support/servers.ts";
import { until } from "../../../support/time.ts";
import { failure, rig, type Suite } from "./rig.ts";
import { numbered } from "./stateful.ts";

const words = delimited(";");

const exactly = (length: number): Codec<Uint8Array> => ({
  encode: (bytes) => bytes,
  decode: (bytes) =>
    bytes.length < length
      ? undefined
      : { message: bytes.subarray(0, length), length },
});

const readBody = (channel: Channel<unknown, never>, length: number) =>
  withCodec(channel, exactly(length), (bytes) => bytes.receive());

export function switchingTests({ test, tcp }: Suite): void {
  const homes: [string, Codec<unknown>, string, string][] = [
    ["lines", lines({ maxLength: 8 }), "head\n", "tail\n"],
    ["json", json(lines()), '"head"\n', '\n"tail"\n'],
    ["a codec with state", numbered, "1 head\n", "2 tail\n"],
  ];
  // The old codec would take these for a message, blanks, a fault or half a frame.
  const bodies = ["2 ab\ncd", " \n\r\n\tx", "{not json\n", "x".repeat(200_000)];
  for (const [name, codec, head, tail] of homes) {
    test(`withCodec loses no byte that came behind a message of ${name}`, async () => {
      for (const body of bodies) {
        await using r = rig(tcp, codec);
        const { lease, channel, peer } = await r.open();
        const writing = peer.write(head + body + tail);
        assertEquals(await channel.receive(), "head");
        const read = await readBody(channel, body.length);
        assertEquals(await channel.receive(), "tail");
        await writing;
        // A view on the input must outlast what is read after it.
        await peer.write(tail.replace("2", "3"));
        await channel.receive();
        assert(new TextDecoder().decode(read) === body, body.slice(0, 9));
        lease.release();
        assertEquals(r.pool.stats().idle, 1);
      }
    });
  }

  test("withCodec reads what came before the peer closed, and nests", async () => {
    await using r = rig(tcp, lines());
    const { channel, peer } = await r.open();
    await peer.write("head\na;xyb;rest");
    await peer.closeWrite();
    assertEquals(await channel.receive(), "head");
    const read = await withCodec(channel, words, async (inner) => [
      await inner.receive(),
      await readBody(inner, 2),
      await inner.receive(),
      await withCodec(inner, undefined, (raw) => Array.fromAsync(raw)),
    ]);
    assertEquals(read, ["a", utf8("xy"), "b", [utf8("rest")]]);
  });

  test("setup speaks another codec on a shared channel, whose holders cannot", async () => {
    await using server = startServer(async (peer) => {
      await peer.write("not\njson;");
      await echo(peer);
    });
    const codec = json<{ id: number }>(lines());
    await using pool = new Pool(
      tcp({ port: server.port, codec, idOf: ({ id }) => id }),
      {
        maxLeasesPerConnection: 4,
        setup: (channel) =>
          withCodec(channel, words, async (text) => {
            assertEquals(await text.receive(), "not\njson");
            assertEquals(await text.request("login"), "login");
          }),
      },
    );
    await assertRejects(
      () => pool.use((channel) => withCodec(channel, words, () => {})),
      TypeError,
      "share",
    );
    assertEquals(await pool.use((c) => c.request({ id: 1 })), { id: 1 });
    assertEquals(pool.stats().created, 1);
  });

  test("a channel is not reused if withCodec throws or outlasts its lease", async () => {
    await using r = rig(tcp, lines(), echo);
    const first = await r.pool.acquire();
    await assertRejects(() =>
      withCodec(first.connection, words, () => Promise.reject(new Error()))
    );
    first.release();
    const second = await r.pool.acquire();
    await withCodec(second.connection, words, () => second.release());
    const third = await r.pool.use((channel) => channel);
    assertEquals(r.pool.stats().created, 3);
    await assertRejects(
      () => withCodec(third, words, () => {}),
      TypeError,
      "lease has ended",
    );
    assertEquals(await r.pool.use((channel) => channel.request("a")), "a");
  });

  test("no holder gets a channel whose setup or check left withCodec running", async () => {
    await using server = startServer(echo);
    const transport = tcp({ port: server.port, codec: lines() });
    const leave = (channel: Channel<string>) =>
      void withCodec(channel, words, () => new Promise(() => {}));
    for (const maxLeasesPerConnection of [1, 2]) {
      await using unset = new Pool(transport, {
        maxLeasesPerConnection,
        setup: leave,
      });
      await assertRejects(() => unset.acquire(), Error, "unfit");
      await using checked = new Pool(transport, {
        maxLeasesPerConnection,
        maxConnections: 1,
        healthCheck: leave,
      });
      const seen = new Set();
      for (let i = 0; i < 2; i++) seen.add(await checked.use((c) => c));
      assertEquals(seen.size, 2);
    }
  });

  test("a call cannot span a change of codec", async () => {
    await using server = startServer();
    const transport = tcp({ port: server.port, codec: lines() });
    await using channel = await connect(transport);
    const waiting = channel.receive();
    await assertRejects(
      () => withCodec(channel, words, () => {}),
      TypeError,
      "unfinished",
    );
    await (await server.peer()).write("a\n");
    assertEquals(await waiting, "a");

    let late!: Promise<unknown>;
    await withCodec(channel, words, (c) => void (late = failure(c.receive())));
    assertInstanceOf(await late, ConnectionClosedError);

    await using other = await connect(transport);
    const gate = Promise.withResolvers<void>();
    const outer = withCodec(other, words, () => {});
    const inner = withCodec(other, undefined, () => gate.promise);
    await outer;
    await assertRejects(() => other.send("a"), Error);
    gate.resolve();
    await inner;
    await assertRejects(() => other.receive(), Error, "overlapped");
  });

  test("withCodec waits for a pong, and holds pings back", async () => {
    await using server = startServer();
    await using channel = await connect(tcp({
      port: server.port,
      codec: lines(),
      heartbeat: {
        intervalMs: 2,
        timeoutMs: 20_000,
        message: "PING",
        isReply: (line) => line === "PONG",
      },
    }));
    const peer = await server.peer();
    assertEquals(await peer.readLine(), "PING");
    const switched = withCodec(channel, words, async (inner) => {
      const word = await inner.receive();
      const start = Date.now();
      await until(() => Date.now() > start + 20);
      await inner.send("b\n");
      return word;
    });
    await peer.write("PONG\na;");
    assertEquals(await switched, "a");
    assertEquals([await peer.readLine(), await peer.readLine()], [
      "b",
      ";PING",
    ]);
    peer.close();
  });

  test("a spare pong that no call comes to does not stop the pings", async () => {
    await using server = startServer();
    await using _channel = await connect(tcp({
      port: server.port,
      codec: json(lines()),
      heartbeat: {
        intervalMs: 2,
        timeoutMs: 20_000,
        message: 0,
        isReply: (message) => message === 1,
      },
    }));
    const peer = await server.peer();
    for (const answer of ["1\n1\n", "1\n\n", "1\n"]) {
      assertEquals(await peer.readLine(), "0");
      await peer.write(answer);
    }
  });

  test("requests that onUnsolicited makes go out in the order of the pushes", async () => {
    await using server = startServer();
    await using _channel = await connect(tcp({
      port: server.port,
      codec: lines(),
      idOf: (line) => line,
      isUnsolicited: () => true,
      onUnsolicited: (line, channel) => void failure(channel.request(line)),
    }));
    const peer = await server.peer();
    await peer.write("a\nb\nc\n");
    for (const line of "abc") assertEquals(await peer.readLine(), line);
  });

  test("withCodec refuses input that a codec with state has already seen", async () => {
    await using server = startServer((peer) => peer.write("1 a\n2 b\n"));
    await using channel = await connect(
      tcp({ port: server.port, codec: numbered, isUnsolicited: () => false }),
    );
    assertEquals(await channel.receive(), "a");
    await assertRejects(() => readBody(channel, 1), FrameError, "has state");
    assertEquals(await channel.receive(), "b");
  });

  test("a bad frame that nobody has asked for fails the next read, or the release", async () => {
    for (const isRead of [true, false]) {
      await using r = rig(tcp, json(lines()));
      const { lease, channel, peer } = await r.open();
      await peer.write("1\n{\n");
      assertEquals(await channel.receive(), 1);
      if (isRead) await assertRejects(() => channel.request(2), Error, "JSON");
      lease.release();
      assertInstanceOf((await r.firstClose).cause, FrameError);
    }
  });
}
