import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { createReadStream, type ReadStream } from "node:fs";
import process from "node:process";
import { FakeTime } from "@std/testing/time";
import {
  ChannelTimeoutError,
  ConnectionClosedError,
  FrameError,
  json,
  lines,
  mapCodec,
} from "../../../../mod.ts";
import { echo, type Peer } from "../../../support/servers.ts";
import { advance, settle } from "../../../support/time.ts";
import { configured } from "./configured.ts";
import { failure, hugeLine, rig, type Suite } from "./rig.ts";

const echoThenClose = (peer: Peer) => echo(peer).then(() => peer.close());

export function streamingTests({ tcp, test }: Suite): void {
  test("sendAll sends in order, in few writes, and keeps the connection", async () => {
    let writes = 0;
    await using r = configured(tcp, {
      onEvent: ({ type }) => void (type === "write" && writes++),
    });
    const { lease, channel, peer } = await r.open();
    const messages = Array.from({ length: 5000 }, (_, i) => `${i}`);
    await channel.sendAll(messages);
    lease.release();
    assertEquals(r.pool.stats().idle, 1);
    for (const message of messages) {
      assertEquals(await peer.readLine(), message);
    }
    assert(writes < 50, `${writes} writes`);
  });

  test("sendAll takes no more from its source than the peer reads", async () => {
    await using r = rig(tcp, undefined);
    const { channel } = await r.open();
    let taken = 0;
    let isReturned = false;
    const chunk = new Uint8Array(64 * 1024);
    function* endless() {
      try {
        while (++taken < 10_000) yield chunk;
      } finally {
        isReturned = true;
      }
    }
    const controller = new AbortController();
    const sending = failure(
      channel.sendAll(endless(), { signal: controller.signal }),
    );
    for (let i = 0; i < 1000; i++) await settle();
    controller.abort("enough");
    assertStrictEquals(await sending, "enough");
    assert(taken < 500 && isReturned, `${taken} chunks`);
  });

  test("sendAll's source may fill one buffer again and again", async () => {
    for (const size of [10, 100_000]) {
      await using r = rig<Uint8Array, Uint8Array>(tcp, undefined);
      const { channel, peer } = await r.open();
      const buffer = new Uint8Array(size);
      const refill = async function* () {
        for (const letter of "abcd") {
          yield buffer.fill(letter.charCodeAt(0)).fill(10, -1);
        }
      };
      const sending = channel.sendAll(refill()).then(() =>
        channel.closeWrite()
      );
      assertEquals(
        (await peer.readLines()).map((line) => [...new Set(line)].join("")),
        [..."abcd"],
      );
      await sending;
    }
  });

  test("a sendAll that fails or is unfinished is not reused", async () => {
    using time = new FakeTime();
    await using r = rig(tcp, lines(), echoThenClose);
    const bad = await r.pool.acquire();
    await assertRejects(
      () => bad.connection.sendAll("text"),
      TypeError,
      "not one message",
    );
    await assertRejects(() => bad.connection.sendAll(["a", "b\n"]), FrameError);
    bad.release();
    const stuck = await r.pool.acquire();
    const silent = {
      [Symbol.asyncIterator]: () => ({
        next: () => new Promise<never>(() => {}),
      }),
    };
    const sending = failure(
      stuck.connection.sendAll(silent, { timeoutMs: 100 }),
    );
    await advance(time, 100);
    assertInstanceOf(await sending, ChannelTimeoutError);
    const unfinished = failure(stuck.connection.sendAll(silent));
    stuck.release();
    assertInstanceOf(await unfinished, ConnectionClosedError);
    assertEquals(r.pool.stats().closed, 2);
  });

  test("sendAll of a file that is missing rejects with the file's error", async () => {
    await using r = rig(tcp, undefined);
    const { channel } = await r.open();
    const file = createReadStream(`missing-${crypto.randomUUID()}`);
    await assertRejects(() => channel.sendAll(file), Error, "ENOENT");
  });

  test("a sendAll that is refused closes its file, and a missing one ends no process", async () => {
    await using r = rig(tcp, undefined);
    const { channel } = await r.open();
    const refusals = [
      (file: ReadStream) =>
        channel.sendAll(file, { signal: AbortSignal.abort() }),
      (file: ReadStream) => (channel.close(), channel.sendAll(file)),
    ];
    for (const refuse of refusals) {
      for (const path of [process.execPath, `missing-${crypto.randomUUID()}`]) {
        const file = createReadStream(path);
        const closed = new Promise<void>((done) => file.on("close", done));
        await failure(refuse(file));
        assert(file.destroyed);
        await closed;
      }
    }
  });

  test("sendAll ends with its channel, and cancels a quiet stream", async () => {
    await using r = rig(tcp, lines());
    const { channel, peer } = await r.open();
    const cancelled = Promise.withResolvers<void>();
    const sending = failure(
      channel.sendAll(
        new ReadableStream<string>({ cancel: () => cancelled.resolve() }),
      ),
    );
    peer.close();
    assertInstanceOf(await sending, ConnectionClosedError);
    await cancelled.promise;
  });

  test("json without a framing is refused on a stream", () => {
    const same = {
      decode: (value: unknown) => value,
      encode: (value: unknown) => value,
    };
    for (const codec of [json(), mapCodec(json(), same)]) {
      assertThrows(() => tcp({ port: 1, codec }), TypeError, "framing");
    }
  });

  test("a half close follows what was sent, and leaves the input open", async () => {
    await using r = rig(tcp, lines({ maxLength: Infinity }));
    const { lease, channel, peer } = await r.open();
    const sending = Promise.all([
      channel.send(hugeLine()),
      channel.send("last"),
      channel.closeWrite(),
    ]);
    await assertRejects(
      () => channel.send("late"),
      ConnectionClosedError,
      "closeWrite",
    );
    assertEquals((await peer.readLines()).at(-1), "last");
    await Promise.all([sending, channel.closeWrite(), peer.write("bye\n")]);
    assertEquals(await channel.receive(), "bye");
    lease.release();
    peer.close();
    assertEquals((await r.firstClose).reason, "notReusable");
  });

  test("readable and writable carry messages, and rule out reuse", async () => {
    await using r = rig(tcp, lines(), echoThenClose);
    const lease = await r.pool.acquire();
    const { readable, writable } = lease.connection;
    const writer = writable.getWriter();
    const received: string[] = [];
    await Promise.all([
      writer.write("a"),
      writer.write("b"),
      writer.close(),
      readable.pipeTo(
        new WritableStream({ write: (line) => void received.push(line) }),
      ),
    ]);
    assertEquals(received, ["a", "b"]);
    lease.release();
    await r.pool.use((channel) => channel.readable.cancel());
    assertEquals([r.pool.stats().closed, r.pool.stats().idle], [2, 0]);
  });

  test("a channel knows both of its addresses", async () => {
    await using r = rig(tcp, lines());
    const { channel: { localAddress, remoteAddress } } = await r.open();
    assertEquals(remoteAddress, { hostname: "127.0.0.1", port: r.server.port });
    assert(
      localAddress && "port" in localAddress &&
        localAddress.port !== r.server.port,
    );
  });

  test("readTimeoutMs is the default of calls that read", async () => {
    using time = new FakeTime();
    await using r = configured(tcp, { readTimeoutMs: 100 });
    const { channel, peer } = await r.open();
    const patient = channel.receive({ timeoutMs: Infinity });
    const calls = [failure(channel.receive()), failure(channel.request("a"))];
    await advance(time, 100);
    for (const error of await Promise.all(calls)) {
      assertInstanceOf(error, ChannelTimeoutError);
    }
    await peer.write("late\n");
    assertEquals(await patient, "late");
  });

  test("writeTimeoutMs ends a channel whose peer takes nothing", async () => {
    using time = new FakeTime();
    await using r = configured(tcp, { writeTimeoutMs: 100 });
    const { channel } = await r.open();
    await channel.send("a");
    await advance(time, 1000);
    let error: unknown;
    failure(channel.request(hugeLine())).then((thrown) => error = thrown);
    while (!error) await advance(time, 100);
    assertInstanceOf(error, ChannelTimeoutError);
    assert(error.message.includes("took no output for 100 ms"), error.message);
  });
}
