import { assert, assertEquals, assertRejects } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import {
  type ChannelEvent,
  ChannelTimeoutError,
  ConnectionClosedError,
} from "../../../../mod.ts";
import { settle, until } from "../../../support/time.ts";
import { codec, matched, type Rig, type Test } from "./rig.ts";

/** Counts what a channel has read and written. */
function counter() {
  const counts = { read: 0, write: 0, disconnect: 0 };
  const onEvent = ({ type }: ChannelEvent) => {
    if (type in counts) counts[type as keyof typeof counts]++;
  };
  return { counts, onEvent };
}

export function loss(test: Test): void {
  const timed = (name: string, body: (rig: Rig, time: FakeTime) => unknown) =>
    test(name, async (rig) => {
      const time = new FakeTime();
      try {
        await body(rig, time);
      } finally {
        await rig.close();
        time[Symbol.dispose]();
      }
    });

  for (const [readTimeoutMs, ms] of [[undefined, 5000], [9000, 9000]]) {
    timed(`a request times out after ${ms} ms`, async (rig, time) => {
      const { port } = await rig.peer();
      const channel = await rig.open({ port, codec, readTimeoutMs });
      const reply = channel.request("a");
      time.tick(ms);
      await assertRejects(() => reply, ChannelTimeoutError, `${ms} ms`);
    });
  }

  timed("a receive has no time-out", async (rig, time) => {
    const peer = await rig.peer();
    const channel = await rig.open({ port: peer.port, codec });
    const message = channel.receive();
    time.tick(60_000);
    await peer.say(channel, "a\n");
    assertEquals(await message, "a");
  });

  timed("a lost reply does not shift later ones", async (rig, time) => {
    const peer = await rig.peer();
    const channel = await rig.open({ port: peer.port, codec });
    const lost = channel.request("a");
    time.tick(5000);
    await assertRejects(() => lost, ChannelTimeoutError);
    const reply = channel.request("b");
    await peer.hears(2);
    await peer.say(channel, "b!\n");
    assertEquals(await reply, "b!");
  });

  timed("a request is sent again until it is answered", async (rig, time) => {
    const peer = await rig.peer();
    const { counts, onEvent } = counter();
    const options = { port: peer.port, ...matched, retransmitMs: 100, onEvent };
    const pool = rig.pool(options);
    await pool.use(async (channel) => {
      const reply = channel.request("a");
      for (let copies = 1; copies <= 3; copies++) {
        await until(() => counts.write === copies);
        if (copies < 3) time.tick(100);
      }
      await peer.say(channel, "a!\n");
      assertEquals(await reply, "a!");
      time.tick(1000);
      await channel.send("end");
    });
    await peer.hears(4);
    assertEquals(peer.heard, ["a", "a", "a", "end"]);
    // The other copies may yet be answered.
    await until(() => counts.disconnect === 1);
  });

  timed("an abort stops the copies", async (rig, time) => {
    const peer = await rig.peer();
    const channel = await rig.open({ port: peer.port, codec, retransmitMs: 9 });
    const controller = new AbortController();
    const reply = channel.request("a", { signal: controller.signal });
    await peer.hears(1);
    controller.abort(new Error("enough"));
    await assertRejects(() => reply, Error, "enough");
    time.tick(100);
    await channel.send("end");
    await peer.hears(2);
    assertEquals(peer.heard, ["a", "end"]);
  });

  timed("requests that fall due together are all resent", async (rig, time) => {
    const peer = await rig.peer();
    const { counts, onEvent } = counter();
    const options = { port: peer.port, ...matched, retransmitMs: 100, onEvent };
    const channel = await rig.open(options);
    const replies = Promise.all([..."abc"].map((id) => channel.request(id)));
    replies.catch(() => {});
    await until(() => counts.write === 3);
    time.tick(100);
    await channel.send("end");
    await until(() => peer.heard.includes("end"));
    assertEquals(peer.heard, [..."abcabc", "end"]);
    await peer.say(channel, "a\n", "b\n", "c\n");
    await replies;
  });

  test("match sorts out replies: reordered, doubled, stray", async (rig) => {
    const peer = await rig.peer();
    const strays: string[] = [];
    const channel = await rig.open({
      port: peer.port,
      ...matched,
      onUnsolicited: (message) => strays.push(message),
    });
    const replies = Promise.all([..."abc"].map((id) => channel.request(id)));
    await peer.hears(3);
    await peer.say(channel, "c1\n", "c2\n", "x\n", "a1\n", "b1\n", "b2\n");
    assertEquals(await replies, ["a1", "b1", "c1"]);
    const next = channel.request("d");
    await peer.say(channel, "d1\n");
    assertEquals(await next, "d1");
    assertEquals(strays, ["c2", "x", "b2"]);
  });

  test("a receive gets what matches no request", async (rig) => {
    const peer = await rig.peer();
    const channel = await rig.open({ port: peer.port, ...matched });
    const both = Promise.all([channel.receive(), channel.request("a")]);
    await peer.say(channel, "a1\n", "x\n");
    assertEquals(await both, ["x", "a1"]);
  });

  test("a match that throws ends the channel", async (rig) => {
    const { port } = await rig.serveUdp({ port: 0, codec }, (line) => line);
    const match = () => {
      throw new Error("oops");
    };
    const channel = await rig.open({ port, codec, match });
    const reply = channel.request("a");
    await assertRejects(() => reply, ConnectionClosedError, "oops");
  });

  for (const options of [matched, { codec }]) {
    const isKept = options === matched;
    const fate = isKept ? "is dropped, with match" : "evicts, without match";
    test(`a doubled reply to an idle channel ${fate}`, async (rig) => {
      const peer = await rig.peer();
      const { counts, onEvent } = counter();
      const pool = rig.pool({ port: peer.port, ...options, onEvent });
      const ask = (id: string) =>
        pool.use(async (channel) => {
          const reply = channel.request(id);
          await peer.say(channel, `${id}1\n`);
          assertEquals(await reply, `${id}1`);
          return channel;
        });
      const first = await ask("a");
      await peer.say(first, "a2\n");
      await until(() => counts.read === 2);
      assertEquals(await ask("b") === first, isKept);
    });
  }

  timed("a channel that timed out is not reused", async (rig, time) => {
    const { port } = await rig.peer();
    const pool = rig.pool({ port, codec });
    const first = await pool.use(async (channel) => {
      const reply = channel.request("a");
      time.tick(5000);
      await assertRejects(() => reply, ChannelTimeoutError);
      return channel;
    });
    assert(await pool.use((channel) => channel !== first));
  });

  timed("a heartbeat hides pongs, and evicts on silence", async (rig, time) => {
    const peer = await rig.peer();
    const { counts, onEvent } = counter();
    const pool = rig.pool({
      port: peer.port,
      codec,
      onEvent,
      heartbeat: {
        intervalMs: 1000,
        timeoutMs: 500,
        message: "ping",
        isReply: (line) => line === "pong",
      },
    });
    await pool.use(() => {});
    time.tick(1000);
    await peer.hears(1);
    await pool.use(async (channel) => {
      const reply = channel.request("a");
      await peer.hears(2);
      await peer.say(channel, "pong\n", "a!\n");
      assertEquals(await reply, "a!");
    });
    await settle();
    time.tick(1000);
    await peer.hears(3);
    assertEquals([peer.heard, counts.disconnect], [["ping", "a", "ping"], 0]);
    time.tick(500);
    await until(() => counts.disconnect === 1);
  });
}
