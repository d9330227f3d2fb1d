import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import {
  type Codec,
  FrameError,
  lengthPrefixed,
  lines,
} from "../../../../mod.ts";
import { echo, utf8 } from "../../../support/servers.ts";
import { rig, type Suite } from "./rig.ts";

const uint32: Codec<number> = {
  encode: (n) => Uint8Array.of(n >>> 24, n >>> 16, n >>> 8, n),
  decode(bytes) {
    if (bytes.length < 4) return undefined;
    const view = new DataView(bytes.buffer, bytes.byteOffset);
    return { message: view.getUint32(0), length: 4 };
  },
};

const BLOCK = 1_000;
/** Its messages are views on the channel's own buffer. */
const blockViews: Codec<Uint8Array> = {
  encode: (bytes) => bytes,
  decode: (bytes) =>
    bytes.length < BLOCK
      ? undefined
      : { message: bytes.subarray(0, BLOCK), length: BLOCK },
};

export function framingTests({ tcp, test }: Suite): void {
  test("without a codec, messages are bytes that show no other input", async () => {
    await using r = rig<Uint8Array, Uint8Array>(tcp, undefined, echo);
    const { channel } = await r.open();
    await channel.send(new Uint8Array(0));
    const first = await channel.request(utf8("a"));
    const second = await channel.request(utf8("b"));
    assertEquals(new Uint8Array(first.buffer), utf8("a"));
    assertEquals(new Uint8Array(second.buffer), utf8("b"));
    await assertRejects(() => channel.send("a" as never), TypeError);
  });

  test("a user's codec frames messages", async () => {
    await using r = rig(tcp, uint32, echo);
    const { channel } = await r.open();
    const sent = [0, 1, 0x01020304, 2 ** 32 - 1];
    assertEquals(await Promise.all(sent.map((n) => channel.request(n))), sent);
  });

  const keepers = { lengthPrefixed: lengthPrefixed(), views: blockViews };
  for (const [name, codec] of Object.entries(keepers)) {
    test(`a message is never overwritten (${name})`, async () => {
      await using r = rig(tcp, codec, echo);
      const { channel } = await r.open();
      const sent = Array.from(
        { length: 2_000 },
        (_, i) => new Uint8Array(BLOCK).fill(i % 251),
      );
      const kept = [];
      for (const each of sent.slice(0, 200)) {
        kept.push(await channel.request(each));
      }
      const burst = sent.slice(200).map((each) => channel.request(each));
      kept.push(...await Promise.all(burst));
      kept.forEach((message, i) => assertEquals(message, sent[i]));
    });
  }

  test("a frame over maxLength fails on its header, and ends the channel", async () => {
    await using r = rig(tcp, lengthPrefixed({ maxLength: 10 }));
    const { lease, channel, peer } = await r.open();
    await peer.write(Uint8Array.of(0, 0, 0, 11));
    await assertRejects(() => channel.receive(), FrameError, "maxLength");
    await assertRejects(() => channel.send(utf8("a")), FrameError);
    assertEquals(await peer.read(), null);
    lease.release();
    assertInstanceOf((await r.firstClose).cause, FrameError);
  });

  test("messages before a bad frame are still received", async () => {
    await using r = rig(tcp, lines({ maxLength: 3 }));
    const { channel, peer } = await r.open();
    await peer.write("a\nb\ntoo long\nc\n");
    assertEquals([await channel.receive(), await channel.receive()], [
      "a",
      "b",
    ]);
    await assertRejects(() => channel.receive(), FrameError);
    await assertRejects(() => Array.fromAsync(channel), FrameError);
  });

  test("what a codec's decode throws is the cause of a FrameError", async () => {
    const cause = new SyntaxError("not mine");
    const decode = () => {
      throw cause;
    };
    await using r = rig(tcp, { ...uint32, decode }, echo);
    const { channel } = await r.open();
    const error = await assertRejects(() => channel.request(1), FrameError);
    assertStrictEquals(error.cause, cause);
  });

  test("a codec that gives an impossible length ends the channel", async () => {
    for (const length of [0, -1, 0.5, 5, NaN]) {
      const decode = () => ({ message: 0, length });
      await using r = rig(tcp, { ...uint32, decode }, echo);
      const { channel } = await r.open();
      await assertRejects(() => channel.request(1), FrameError, `${length}`);
    }
  });

  test("a codec that gives no bytes fails that call", async () => {
    await using r = rig(tcp, { ...uint32, encode: () => "a" as never });
    const { channel } = await r.open();
    await assertRejects(() => channel.send(1), TypeError, "no Uint8Array");
  });

  test("a user's codec cannot be made to hold an endless frame", async () => {
    for (const maxFrameBytes of [100, undefined]) {
      const limit = maxFrameBytes ?? 16 * 1024 * 1024;
      let held = 0;
      const decode = (bytes: Uint8Array) => void (held = bytes.length);
      await using r = rig(
        tcp,
        { ...uint32, decode, maxFrameBytes },
        (peer) => peer.write(new Uint8Array(limit + 1)),
      );
      const { channel } = await r.open();
      await assertRejects(() => channel.receive(), FrameError, `${limit}`);
      assert(held > limit, "it gave up too soon");
    }
  });
}
