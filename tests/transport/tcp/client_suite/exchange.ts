import {
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { getEventListeners } from "node:events";
import { ChannelTimeoutError, FrameError, lines } from "../../../../mod.ts";
import { echo } from "../../../support/servers.ts";
import { advance } from "../../../support/time.ts";
import { failure, rig, type Suite } from "./rig.ts";

const numbers = (count: number) =>
  Array.from({ length: count }, (_, i) => `${i}`);

export function exchangeTests({ tcp, test }: Suite): void {
  test("send, receive and request carry messages", async () => {
    await using r = rig(tcp, lines());
    const { channel, peer } = await r.open();
    await channel.send("one");
    assertEquals(await peer.readLine(), "one");
    await peer.write("two\n");
    assertEquals(await channel.receive(), "two");
    const reply = channel.request("three");
    assertEquals(await peer.readLine(), "three");
    await peer.write("four\n");
    assertEquals(await reply, "four");
  });

  test("concurrent requests are answered in order", async () => {
    await using r = rig(tcp, lines(), echo);
    const { channel } = await r.open();
    const sent = numbers(20_000);
    assertEquals(await Promise.all(sent.map((n) => channel.request(n))), sent);
  });

  test("receives and requests share one order", async () => {
    await using r = rig(tcp, lines(), echo);
    const { channel } = await r.open();
    const results = await Promise.all([
      channel.send("a"),
      channel.receive(),
      channel.request("b"),
      channel.send("c"),
      channel.receive(),
    ]);
    assertEquals(results, [undefined, "a", "b", undefined, "c"]);
  });

  test("many callers on few connections each get their own reply", async () => {
    await using r = rig(tcp, lines(), echo, { maxConnections: 4 });
    const sent = numbers(1_000);
    const replies = sent.map((n) => r.pool.use((each) => each.request(n)));
    assertEquals(await Promise.all(replies), sent);
    assertEquals(r.pool.stats().closed, 0);
  });

  test("the reply to an aborted request in the middle is dropped", async () => {
    await using r = rig(tcp, lines());
    const { channel, peer } = await r.open();
    const controller = new AbortController();
    const first = channel.request("a");
    const second = failure(channel.request("b", { signal: controller.signal }));
    const third = channel.request("c");
    for (const line of "abc") assertEquals(await peer.readLine(), line);
    controller.abort();
    assertStrictEquals(await second, controller.signal.reason);
    await peer.write("A\nB\nC\n");
    assertEquals([await first, await third], ["A", "C"]);
  });

  test("the reply to a timed-out request in the middle is dropped", async () => {
    using time = new FakeTime();
    await using r = rig(tcp, lines());
    const { channel, peer } = await r.open();
    const first = channel.request("a", { timeoutMs: 101 });
    const second = failure(channel.request("b", { timeoutMs: 100 }));
    const third = channel.request("c");
    for (const line of "abc") assertEquals(await peer.readLine(), line);
    await advance(time, 100);
    const error = await second;
    assertInstanceOf(error, ChannelTimeoutError);
    assertEquals([error.name, error.code, error.message], [
      "ChannelTimeoutError",
      "ERR_CHANNEL_TIMEOUT",
      "Cannot request: no reply within 100 ms",
    ]);
    await peer.write("A\nB\nC\n");
    assertEquals([await first, await third], ["A", "C"]);
  });

  test("the next receive gets the message of one that timed out", async () => {
    using time = new FakeTime();
    await using r = rig(tcp, lines());
    const { channel, peer } = await r.open();
    const late = failure(channel.receive({ timeoutMs: 100 }));
    await advance(time, 100);
    assertInstanceOf(await late, ChannelTimeoutError);
    await peer.write("a\n");
    assertEquals(await channel.receive(), "a");
  });

  test("a call that is refused sends nothing, and harms nothing", async () => {
    await using r = rig(tcp, lines(), echo);
    const { lease, channel } = await r.open();
    const signal = AbortSignal.abort(new Error("too late"));
    for (const kind of ["send", "request"] as const) {
      const refused: [unknown, unknown, new () => Error, string][] = [
        ["a", { signal }, Error, "too late"],
        ["a\r\nb", undefined, FrameError, "line break"],
        [7, undefined, TypeError, "a string"],
        ["a", { timeoutMs: -1 }, RangeError, "timeoutMs"],
        ["a", { timeout: 1 }, TypeError, 'did you mean "timeoutMs"'],
        ["a", signal, TypeError, "{ signal }"],
      ];
      for (const [message, options, type, text] of refused) {
        const call = () => channel[kind](message as never, options as never);
        await assertRejects(call, type, text);
      }
    }
    assertEquals(await channel.request("z"), "z");
    lease.release();
    assertEquals(r.pool.stats().idle, 1);
  });

  test("a long-lived signal collects no listeners", async () => {
    await using r = rig(tcp, lines(), echo);
    const { channel } = await r.open();
    const { signal } = new AbortController();
    await channel.request("a", { signal });
    await channel.send("b", { signal });
    await channel.receive({ signal });
    const cut = failure(channel.receive({ signal }));
    assertEquals(getEventListeners(signal, "abort").length, 1);
    await channel.close();
    await cut;
    assertEquals(getEventListeners(signal, "abort").length, 0);
  });
}
