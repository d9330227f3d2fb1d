import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertRejects,
} from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { Buffer } from "node:buffer";
import {
  ChannelTimeoutError,
  type Codec,
  lengthPrefixed,
  lines,
} from "../../../../mod.ts";
import { echo } from "../../../support/servers.ts";
import { advance, settle } from "../../../support/time.ts";
import { anyLines, failure, HUGE, hugeLine, rig, type Suite } from "./rig.ts";

/** Its period is prime, so a piece that is lost or moved changes it. */
function pattern(length: number, seed: number): Uint8Array {
  const period = Uint8Array.from({ length: 251 }, (_, i) => i + seed);
  return Buffer.alloc(length, period);
}

/** A failing `assertEquals` would print megabytes. */
function assertSameBytes(actual: Uint8Array, expected: Uint8Array): void {
  assert(Buffer.compare(actual, expected) === 0, "the bytes differ");
}

export function flowTests({ tcp, test }: Suite): void {
  test("a send waits for a slow peer, and goes out whole and in order", async () => {
    await using r = rig(tcp, anyLines);
    const { channel, peer } = await r.open();
    let done = 0;
    const sent = ["first", hugeLine(), "last"];
    const sends = sent.map((line) => channel.send(line).then(() => done++));
    await sends[0];
    await settle();
    assertEquals(done, 1);
    for (const line of sent) assert(await peer.readLine() === line);
    assertEquals(await Promise.all(sends), [0, 1, 2]);
  });

  test("a send that times out is finished if begun, and else dropped", async () => {
    using time = new FakeTime();
    await using r = rig(tcp, anyLines);
    const { channel, peer } = await r.open();
    const begun = failure(channel.send(hugeLine(), { timeoutMs: 100 }));
    const queued = failure(channel.send("never", { timeoutMs: 100 }));
    const unsent = failure(channel.request("nor this", { timeoutMs: 100 }));
    const reply = channel.request("last");
    await advance(time, 100);
    for (const error of await Promise.all([begun, queued, unsent])) {
      assertInstanceOf(error, ChannelTimeoutError);
    }
    assertEquals((await peer.readLine())?.length, HUGE);
    assertEquals(await peer.readLine(), "last");
    await peer.write("LAST\n");
    assertEquals(await reply, "LAST");
  });

  test("input that waits unread is not mixed with another socket's", async () => {
    await using r = rig(tcp, lengthPrefixed(), echo, { maxConnections: 4 });
    const leases = await Promise.all([1, 2, 3, 4].map(() => r.pool.acquire()));
    // More than a first read takes, so the rest lies in the socket meanwhile.
    const sent = leases.flatMap((
      _,
      i,
    ) => [pattern(300_000, i), pattern(300_000, i + 4)]);
    const channelOf = (i: number) => leases[i >> 1]!.connection;
    await Promise.all(sent.map((message, i) => channelOf(i).send(message)));
    for (const [i, message] of sent.entries()) {
      assertSameBytes(await channelOf(i).receive(), message);
    }
  });

  test("large requests in both directions at once do not deadlock", async () => {
    await using r = rig(tcp, lengthPrefixed(), echo);
    const { lease, channel } = await r.open();
    const sent = [1, 2, 3].map((seed) => pattern(HUGE, seed));
    const replies = await Promise.all(sent.map((m) => channel.request(m)));
    sent.forEach((message, i) => assertSameBytes(replies[i]!, message));
    lease.release();
    assertEquals(r.pool.stats().idle, 1);
  });

  test("a large send that is echoed before any receive does not deadlock", async () => {
    await using r = rig(tcp, lengthPrefixed(), echo);
    const { channel } = await r.open();
    const message = pattern(HUGE, 0);
    await channel.send(message);
    assertSameBytes(await channel.receive(), message);
  });

  test("a flood is read no faster than it is received, and none is lost", async () => {
    const [count, size] = [1_000, 16_000];
    const framing = lengthPrefixed();
    let mostHeld = 0;
    const codec: Codec<Uint8Array> = {
      ...framing,
      decode(bytes, seen) {
        mostHeld = Math.max(mostHeld, bytes.length);
        return framing.decode(bytes, seen);
      },
    };
    const flood = Buffer.concat(
      Array.from({ length: count }, (_, i) => framing.encode(pattern(size, i))),
    );
    await using r = rig(tcp, codec, (peer) => peer.write(flood));
    const { channel } = await r.open();
    for (let i = 0; i < count; i++) {
      // Gives the reader its chance to run ahead.
      await settle();
      assertSameBytes(await channel.receive(), pattern(size, i));
    }
    assert(mostHeld <= 512 * 1024, `it held ${mostHeld} bytes`);
  });

  test("at most 100,000 calls are unfinished", async () => {
    await using r = rig(tcp, lines());
    const { channel, peer } = await r.open();
    const calls = Array.from({ length: 100_000 }, () => channel.receive());
    await assertRejects(() => channel.receive(), RangeError, "100000 calls");
    await assertRejects(() => channel.request("a"), RangeError, "100000 calls");
    await assertRejects(() => channel.send("a"), RangeError, "100000 calls");
    await peer.write("\n".repeat(calls.length));
    await Promise.all(calls);
    await channel.send("b");
    assertEquals(await peer.readLine(), "b");
  });

  test("at most 256 MiB wait to be written", async () => {
    await using r = rig<Uint8Array, Uint8Array>(tcp, undefined);
    const { channel } = await r.open();
    const controller = new AbortController();
    const { signal } = controller;
    const message = new Uint8Array(HUGE);
    // The first is being written, so it does not count.
    const send = () => failure(channel.send(message, { signal }));
    const sends = Array.from({ length: 1 + 16 }, send);
    assertInstanceOf(await send(), RangeError);
    controller.abort();
    assertEquals(new Set(await Promise.all(sends)), new Set([signal.reason]));
    const hasRoom = failure(channel.send(message, { timeoutMs: 0 }));
    assertInstanceOf(await hasRoom, ChannelTimeoutError);
  });
}
