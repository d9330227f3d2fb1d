import {
  assertEquals,
  assertInstanceOf,
  assertMatch,
  assertThrows,
} from "@std/assert";
import { FakeTime } from "@std/testing/time";
import {
  type ChannelOptions,
  ChannelTimeoutError,
  FrameError,
  lines,
} from "../../../../mod.ts";
import { advance, settle } from "../../../support/time.ts";
import { configured } from "./configured.ts";
import { failure, type Suite } from "./rig.ts";

const heartbeat = {
  intervalMs: 1000,
  timeoutMs: 100,
  message: "ping",
  isReply: (line: string) => line === "pong",
};

/** Options that count a channel's traffic, so that a test can wait for it. */
export function counting(options: ChannelOptions<string>) {
  const bytes = { read: 0, write: 0 };
  const onEvent: ChannelOptions["onEvent"] = (event) => {
    if ("bytes" in event) bytes[event.type] += event.bytes;
  };
  async function hasRead(count: number): Promise<void> {
    while (bytes.read < count) await settle();
  }
  return { options: { ...options, onEvent }, bytes, hasRead };
}

export function heartbeatTests({ tcp, test }: Suite): void {
  test("a heartbeat keeps an idle channel, but does not count as use", async () => {
    using time = new FakeTime();
    const { options, hasRead } = counting({ heartbeat });
    await using r = configured(tcp, options, undefined, {
      idleTimeoutMs: 3500,
    });
    const { lease, peer } = await r.open();
    lease.release();
    for (let beat = 1; beat <= 3; beat++) {
      await advance(time, 1000);
      assertEquals(await peer.readLine(), "ping");
      await peer.write("pong\n");
      await hasRead(5 * beat);
    }
    await advance(time, 499);
    assertEquals(r.pool.stats().idle, 1);
    await advance(time, 1);
    assertEquals((await r.firstClose).reason, "idleTimeout");
  });

  test("a ping with no answer evicts an idle channel, and fails a receive", async () => {
    for (const isIdle of [true, false]) {
      using time = new FakeTime();
      await using r = configured(tcp, { heartbeat });
      const { lease, channel } = await r.open();
      const receiving = isIdle ? lease.release() : failure(channel.receive());
      await advance(time, 1099);
      assertEquals(r.pool.stats().closed, 0);
      await advance(time, 1);
      lease.release();
      const { reason, cause } = await r.firstClose;
      assertEquals(reason, "evicted");
      assertInstanceOf(await receiving ?? cause, ChannelTimeoutError);
    }
  });

  for (const [early, late] of [["", "pong\n"], ["po", "ng\n"]]) {
    test(`a pong does not reach a caller who acquires after "${early}"`, async () => {
      using time = new FakeTime();
      const { options, hasRead } = counting({ heartbeat });
      await using r = configured(tcp, options);
      const { lease, peer } = await r.open();
      lease.release();
      await advance(time, 1000);
      await peer.write(early);
      await hasRead(early.length);
      const { connection } = await r.pool.acquire();
      const replies = Promise.all([
        connection.request("a"),
        connection.request("ping"),
      ]);
      await peer.write(`${late}A\npong\n`);
      assertEquals([await replies, r.pool.stats().created], [["A", "pong"], 1]);
    });
  }

  test("a slow request is not pinged, nor a channel that has just had input", async () => {
    using time = new FakeTime();
    const { options, bytes } = counting({ heartbeat });
    await using r = configured(tcp, options);
    const { channel, peer } = await r.open();
    const slow = channel.request("a");
    await peer.readLine();
    await advance(time, 5500, 11);
    await peer.write("A\n");
    assertEquals(await slow, "A");
    await advance(time, 999);
    assertEquals(bytes.write, "a\r\n".length);
  });

  test("a ping that is answered with something else ends the channel", async () => {
    using time = new FakeTime();
    await using r = configured(tcp, { heartbeat });
    const { channel, peer } = await r.open();
    await advance(time, 1000);
    const reply = failure(channel.request("a"));
    await peer.write("loading\n");
    assertMatch(String(await reply), /no pong/);
  });

  test("no ping lands inside a sendAll, and one follows a request that was given up", async () => {
    using time = new FakeTime();
    await using r = configured(tcp, {
      heartbeat: { ...heartbeat, timeoutMs: 1e6 },
    });
    const { channel, peer } = await r.open();
    await channel.sendAll(async function* () {
      yield "a";
      await advance(time, 3000, 3);
      yield "b";
    }());
    const late = failure(channel.request("c", { timeoutMs: 1 }));
    for (const line of "abc") assertEquals(await peer.readLine(), line);
    await advance(time, 2000, 2);
    assertInstanceOf(await late, ChannelTimeoutError);
    assertEquals(await peer.readLine(), "ping");
    peer.close();
  });

  test("isUnsolicited keeps a push from passing for a reply, and it can be answered", async () => {
    await using r = configured(tcp, {
      isUnsolicited: (line) => line.startsWith("!"),
      onUnsolicited: (line, channel) => void channel.send(`got ${line}`),
    });
    const { channel, peer } = await r.open();
    const reply = channel.request("a");
    await peer.write("!push\nA\n");
    assertEquals([await reply, await peer.readLine(), await peer.readLine()], [
      "A",
      "a",
      "got !push",
    ]);
    peer.close();
  });

  test("a ping that the codec refuses is an error at once", () => {
    assertThrows(
      () =>
        tcp({
          port: 1,
          codec: lines(),
          heartbeat: { ...heartbeat, message: "a\n" },
        }),
      FrameError,
    );
  });

  test("a heartbeat needs all of its options", () => {
    for (const name in heartbeat) {
      assertThrows(
        () =>
          tcp({
            port: 1,
            heartbeat: { ...heartbeat, [name]: undefined } as never,
          }),
        TypeError,
        `heartbeat.${name}`,
      );
    }
  });

  test("onUnsolicited takes what arrives while idle, and nothing else", async () => {
    const taken: string[] = [];
    const { options, hasRead } = counting({
      onUnsolicited: (line) => void taken.push(line),
    });
    await using r = configured(tcp, options);
    const { lease, peer } = await r.open();
    lease.release();
    await peer.write("one\ntw");
    await hasRead(6);
    await peer.write("o\n");
    await hasRead(8);
    const { connection } = await r.pool.acquire();
    await peer.write("mine\n");
    await hasRead(13);
    assertEquals([await connection.receive(), taken], ["mine", ["one", "two"]]);
  });

  test("an onUnsolicited that fails evicts the channel", async () => {
    for (
      const onUnsolicited of [
        () => JSON.parse("{"),
        () => Promise.reject(new SyntaxError()),
      ]
    ) {
      await using r = configured(tcp, { onUnsolicited });
      const { lease, peer } = await r.open();
      lease.release();
      await peer.write("one\n");
      assertInstanceOf(
        ((await r.firstClose).cause as Error).cause,
        SyntaxError,
      );
    }
  });
}
