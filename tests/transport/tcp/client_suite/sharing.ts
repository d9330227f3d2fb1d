import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertMatch,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { FakeTime } from "@std/testing/time";
import {
  type Channel,
  type ChannelOptions,
  ChannelTimeoutError,
  ConnectionClosedError,
  FrameError,
  type PoolOptions,
} from "../../../../mod.ts";
import { echo, type Handler, utf8 } from "../../../support/servers.ts";
import { advance, settle, until } from "../../../support/time.ts";
import { configured } from "./configured.ts";
import { counting } from "./heartbeats.ts";
import { PAIRINGS } from "./pairing.ts";
import { failure, rig, type Suite } from "./rig.ts";

const SHARED = { maxLeasesPerConnection: 100 };
const heartbeat = {
  intervalMs: 1000,
  timeoutMs: 100,
  message: "ping",
  isReply: (line: string) => line === "pong",
};

export function sharingTests({ tcp, test }: Suite): void {
  function shared(
    options: ChannelOptions<string> = {},
    handler?: Handler,
    more?: PoolOptions<Channel<string>>,
  ) {
    const { hasRead, ...counted } = counting(options);
    const r = configured(tcp, { ...counted.options, ...options }, handler, {
      ...SHARED,
      ...more,
    });
    const ask: Channel<string>["request"] = (line, options) =>
      r.pool.use((channel) => channel.request(line, options));
    /** Gives up a request once the peer has read it. */
    async function abandon(line: string) {
      const stop = new AbortController();
      const asking = failure(ask(line, { signal: stop.signal }));
      const peer = await r.server.peer();
      assertEquals(await peer.readLine(), line);
      stop.abort();
      assertEquals(await asking, stop.signal.reason);
      return peer;
    }
    return Object.assign(r, { ask, abandon, hasRead, bytes: counted.bytes });
  }

  test("shared: the requests of one tick go out in one write", async () => {
    const writes: number[] = [];
    await using r = shared({
      onEvent: (event) => event.type === "write" && writes.push(event.bytes),
    }, echo);
    await r.pool.warmup();
    const words = Array.from({ length: 100 }, (_, i) => `${100 + i}`);
    const replies = words.map(async (word, i) => {
      for (let turn = 0; turn < i % 40; turn++) await undefined;
      return r.ask(word);
    });
    assertEquals([await Promise.all(replies), writes], [words, [500]]);
  });

  test("shared: a request that is aborted in its own tick is never sent", async () => {
    await using r = shared();
    const { channel, peer } = await r.open();
    const stop = new AbortController();
    const aborted = failure(channel.request("a", { signal: stop.signal }));
    stop.abort();
    await aborted;
    await settle();
    const reply = r.ask("b");
    assertEquals(await peer.readLine(), "b");
    await peer.write("B\n");
    assertEquals(await reply, "B");
  });

  for (
    const [name, pairing] of Object.entries({ "in order": {}, ...PAIRINGS })
  ) {
    test(`shared, ${name}: an abort and a time-out shift no reply, and keep the channel`, async () => {
      using time = new FakeTime();
      const pushes: string[] = [];
      await using r = shared({
        ...pairing,
        onUnsolicited: (line) => void pushes.push(line),
      });
      const peer = await r.abandon("a");
      const late = failure(r.ask("b", { timeoutMs: 50 }));
      await peer.readLine();
      await advance(time, 50);
      assertInstanceOf(await late, ChannelTimeoutError);
      // Half of a reply that is owed is no stray input, though the channel is idle.
      await peer.write("a");
      await r.hasRead(1);
      const reply = r.ask("c");
      await peer.readLine();
      await peer.write("1\nb2\nc3\n!\n");
      assertEquals(await reply, "c3");
      await until(() => pushes.length > 0);
      await advance(time, 40_000, 10);
      assertEquals([pushes, r.pool.stats().closed], [["!"], 0]);
    });

    test(`shared, ${name}: a silent peer's channel drains, and is replaced`, async () => {
      using time = new FakeTime();
      await using r = shared(pairing, (peer, i) => i > 0 && echo(peer));
      const peer = await r.abandon("a");
      const patient = r.ask("b");
      await peer.readLine();
      await advance(time, 5000);
      const next = r.ask("c");
      await settle();
      assertEquals(r.pool.stats().pending, 1);
      await peer.write("a1\nb2\n");
      assertEquals([await patient, await next], ["b2", "c"]);
      assertMatch(String((await r.firstClose).cause), /has gone silent/);
    });
  }

  test("shared: a reply may be owed for 30 s", async () => {
    using time = new FakeTime();
    await using r = shared(PAIRINGS.idOf);
    const peer = await r.abandon("a");
    for (let i = 1; i <= 10; i++) {
      assertEquals(r.pool.stats().closed, 0);
      await peer.write("!\n");
      await r.hasRead(2 * i);
      await advance(time, 3000);
    }
    assertMatch(String((await r.firstClose).cause), /owed for 30000 ms/);
  });

  test("shared: 10,000 replies may be owed", async () => {
    using time = new FakeTime();
    await using r = shared();
    const { lease, channel } = await r.open();
    const stop = new AbortController();
    const calls = Array.from(
      { length: 10_000 },
      () => channel.request("", { signal: stop.signal }),
    );
    await until(() => r.bytes.write === 20_000);
    stop.abort();
    await Promise.allSettled(calls);
    lease.release();
    const last = failure(r.ask("", { timeoutMs: 1 }));
    await until(() => r.bytes.write === 20_002);
    await advance(time, 1);
    await last;
    assertMatch(String((await r.firstClose).cause), /over 10000 replies/);
  });

  test("shared: holders may only request and send", async () => {
    await using r = shared();
    const { lease, channel, peer } = await r.open();
    for (
      const call of [
        () => channel.receive(),
        () => channel[Symbol.asyncIterator]().next(),
        () => channel.sendAll(["a"]),
        () => channel.closeWrite(),
      ]
    ) await assertRejects(call, TypeError, "callers share this channel");
    assertThrows(() => channel.readable, TypeError, "callers share");
    assertThrows(() => channel.writable, TypeError, "callers share");
    await channel.send("note");
    assertEquals(await peer.readLine(), "note");
    lease.release();
    assertEquals(r.pool.stats().idle, 1);
  });

  test("shared: without a codec there are no replies to tell apart", async () => {
    await using r = rig<Uint8Array, Uint8Array>(tcp, undefined, echo, SHARED);
    const { channel } = await r.open();
    await assertRejects(() => channel.request(utf8("a")), TypeError, "a codec");
  });

  test("shared: a holder's close drains the channel, and cuts off nobody", async () => {
    await using r = shared({}, echo);
    const { lease, channel } = await r.open();
    await r.pool.use((other) => other.close());
    assertEquals(await channel.request("a"), "a");
    lease.release();
    assertMatch(String((await r.firstClose).cause), /a holder closed it/);
    assertEquals(await r.ask("b"), "b");
  });

  test("shared: a message that the codec or match refuses fails alone", async () => {
    await using r = shared({
      match(request, reply) {
        if (request === "odd") throw new RangeError("no id");
        return request === reply;
      },
    }, echo);
    const [odd, broken, sound] = await Promise.all([
      failure(r.ask("odd")),
      failure(r.ask("a\nb")),
      r.ask("c"),
    ]);
    assertInstanceOf(odd, RangeError);
    assertInstanceOf(broken, FrameError);
    assertEquals([sound, await r.ask("d"), r.pool.stats().closed], [
      "c",
      "d",
      0,
    ]);
  });

  test("shared, in order: input that answers nothing reaches no caller", async () => {
    await using r = shared();
    const { channel, peer } = await r.open();
    await peer.write("stray\n");
    await r.hasRead(6);
    await assertRejects(
      () => channel.request("a"),
      ConnectionClosedError,
      "answers no request",
    );
  });

  test("shared: setup and healthCheck have the channel to themselves", async () => {
    const heard: string[] = [];
    await using r = shared({}, async (peer) => {
      await peer.write("hello\n");
      await echo(peer);
    }, {
      setup: async (channel) => void heard.push(await channel.receive()),
      healthCheckAfterIdleMs: 0,
      async healthCheck(channel) {
        await channel.send("check");
        heard.push(await channel.receive());
      },
    });
    assertEquals([await r.ask("a"), await r.ask("b")], ["a", "b"]);
    assertEquals([heard, r.pool.stats().created], [["hello", "check"], 1]);
  });

  test("shared: a receive that setup leaves waiting reaches no holder's reply", async () => {
    await using r = shared({}, echo, {
      setup: (channel) => void channel.receive().catch(() => {}),
    });
    await assertRejects(() => r.ask("a"), Error, "unfit");
  });

  test("shared, paired: a heartbeat pings beside a slow request, and finds a dead peer", async () => {
    using time = new FakeTime();
    await using r = shared({ ...PAIRINGS.idOf, heartbeat });
    const slow = failure(r.ask("a"));
    const peer = await r.server.peer();
    await peer.readLine();
    await advance(time, 1000);
    assertEquals(await peer.readLine(), "ping");
    // Another's reply may overtake the pong.
    const reply = r.ask("b");
    await peer.readLine();
    await peer.write("b1\npong\n");
    assertEquals(await reply, "b1");
    await r.hasRead(8);
    await advance(time, 1100, 11);
    assertMatch(String(await slow), /no answer to a heartbeat/);
  });

  test("shared, in order: a slow request stands in for the ping, and fails nobody", async () => {
    using time = new FakeTime();
    await using r = shared({ heartbeat });
    const slow = r.ask("a");
    const peer = await r.server.peer();
    await peer.readLine();
    await advance(time, 1100, 11);
    await peer.write("a1\n");
    assertEquals(await slow, "a1");
    assert((await r.firstClose).cause instanceof ChannelTimeoutError);
    assertEquals(await peer.readLines(), []);
  });
}
