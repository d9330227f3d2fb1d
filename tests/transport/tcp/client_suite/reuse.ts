import {
  assertEquals,
  assertInstanceOf,
  assertMatch,
  assertRejects,
} from "@std/assert";
import {
  type Channel,
  ConnectionClosedError,
  FrameError,
  lines,
  Pool,
} from "../../../../mod.ts";
import {
  echo,
  type Peer,
  startResettingServer,
} from "../../../support/servers.ts";
import { anyLines, failure, hugeLine, rig, type Suite } from "./rig.ts";

/** Starts a call, aborts it, and waits for its rejection. */
async function abandon(call: (signal: AbortSignal) => Promise<unknown>) {
  const controller = new AbortController();
  const failed = failure(call(controller.signal));
  controller.abort();
  await failed;
}

type Holder = (channel: Channel<string>, peer: Peer) => unknown;

/** Each leaves something behind that the next holder must never see. */
const DIRTY: Record<string, Holder> = {
  "a request that still waits": (channel) => void failure(channel.request("a")),
  "an aborted request": (channel) =>
    abandon((signal) => channel.request("a", { signal })),
  "a timed-out request": (channel) =>
    failure(channel.request("a", { timeoutMs: 0 })),
  "a receive that still waits": (channel) => void failure(channel.receive()),
  "an aborted receive": (channel) =>
    abandon((signal) => channel.receive({ signal })),
  "a timed-out receive": (channel) =>
    failure(channel.receive({ timeoutMs: 0 })),
  "a receive that was aborted before it began": async (channel) => {
    await channel.send("a");
    await failure(channel.receive({ signal: AbortSignal.abort() }));
  },
  "a receive with a bad option": async (channel) => {
    await channel.send("a");
    await failure(channel.receive({ timeoutMs: -1 }));
  },
  "an iterator that still waits": (channel) =>
    void failure(channel[Symbol.asyncIterator]().next()),
  "a loop that was left": async (channel, peer) => {
    await peer.write("first\n");
    for await (const _ of channel) break;
  },
  "an iterator that was dropped": (channel, peer) =>
    Promise.all([
      channel[Symbol.asyncIterator]().next(),
      peer.write("first\n"),
    ]),
  "a half-written message": (channel) =>
    abandon((signal) => channel.send(hugeLine(), { signal })),
  "a half-written request that was answered early": async (channel, peer) => {
    await Promise.all([channel.request(hugeLine()), peer.write("too long\n")]);
  },
  "an unread message": async (channel, peer) => {
    await Promise.all([channel.request("a"), peer.write("A\nextra\n")]);
  },
  "part of an unread message": async (channel, peer) => {
    await Promise.all([channel.request("a"), peer.write("A\next")]);
  },
  "a request that found an earlier message": async (channel, peer) => {
    await Promise.all([channel.request("a"), peer.write("A\nextra\n")]);
    await assertRejects(() => channel.request("b"), FrameError, "unread");
  },
};

export function reuseTests({ tcp, test }: Suite): void {
  for (const [name, leaveDirty] of Object.entries(DIRTY)) {
    test(`a channel released with ${name} is not reused`, async () => {
      await using r = rig(tcp, anyLines, (peer, i) => i > 0 && echo(peer));
      const { lease, channel, peer } = await r.open();
      await leaveDirty(channel, peer);
      const next = r.pool.use((each) => each.request("mine"));
      lease.release();
      // The write may find the connection closed, which is as it should be.
      await peer.write("another's\n").catch(() => {});
      assertEquals(await next, "mine");
      assertEquals((await r.firstClose).reason, "notReusable");
      assertEquals(r.pool.stats().created, 2);
    });
  }

  test("send and release keeps the connection", async () => {
    await using r = rig(tcp, lines());
    for (const line of "abc") await r.pool.use((each) => each.send(line));
    const peer = await r.server.peer();
    for (const line of "abc") assertEquals(await peer.readLine(), line);
    assertEquals([r.pool.stats().created, r.pool.stats().idle], [1, 1]);
  });

  test("an aborted request whose reply has come keeps the connection", async () => {
    await using r = rig(tcp, lines(), echo);
    const { lease, channel } = await r.open();
    await abandon((signal) => channel.request("a", { signal }));
    assertEquals(await channel.request("b"), "b");
    lease.release();
    assertEquals(r.pool.stats().idle, 1);
  });

  test("a setup may leave an iteration", async () => {
    await using r = rig(tcp, lines(), echo, {
      async setup(channel) {
        await channel.send("a");
        for await (const _ of channel) break;
      },
    });
    for (const line of "bc") {
      assertEquals(await r.pool.use((each) => each.request(line)), line);
    }
    assertEquals(r.pool.stats().created, 1);
  });

  test("use discards a channel when it throws between send and receive", async () => {
    await using r = rig(tcp, lines(), echo);
    await assertRejects(() =>
      r.pool.use(async (channel) => {
        await channel.send("a");
        throw new Error("stopped");
      })
    );
    assertEquals(await r.pool.use((each) => each.request("b")), "b");
    assertEquals((await r.firstClose).reason, "discarded");
  });

  const idleEvents: [string, (peer: Peer) => unknown, RegExp][] = [
    ["a FIN", (peer) => peer.closeWrite(), /peer closed/],
    ["a message", (peer) => peer.write("news\n"), /idle/],
    ["part of a message", (peer) => peer.write("n"), /idle/],
  ];
  for (const [name, happen, why] of idleEvents) {
    test(`${name} evicts an idle channel at once`, async () => {
      await using r = rig(tcp, lines(), (peer, i) => i > 0 && echo(peer));
      await r.pool.use((channel) => channel.send("a"));
      assertEquals(r.pool.stats().idle, 1);
      await happen(await r.server.peer());
      const { reason, cause } = await r.firstClose;
      assertEquals([reason, r.pool.stats().idle], ["evicted", 0]);
      assertInstanceOf(cause, ConnectionClosedError);
      assertMatch(cause.message, why);
      assertEquals(await r.pool.use((each) => each.request("a")), "a");
    });
  }

  test("an RST evicts an idle channel at once", async () => {
    await using server = await startResettingServer();
    const closed = Promise.withResolvers<string>();
    await using pool = new Pool(tcp({ port: server.port }), {
      onEvent(event) {
        if (event.type !== "close") return;
        closed.resolve(`${event.reason}: ${event.cause}`);
      },
    });
    (await pool.acquire()).release();
    await server.reset();
    assertMatch(await closed.promise, /^evicted: .*reset/i);
    assertEquals(pool.stats().idle, 0);
  });

  test("a channel that was never leased is watched too", async () => {
    await using r = rig(tcp, lines());
    await r.pool.warmup(1);
    (await r.server.peer()).close();
    assertEquals((await r.firstClose).reason, "evicted");
  });

  test("a channel that its holder closed is not reused", async () => {
    await using r = rig(tcp, lines(), echo);
    await r.pool.use((channel) => channel.close());
    assertEquals(await r.pool.use((each) => each.request("a")), "a");
    assertEquals(r.pool.stats().created, 2);
  });

  test("a detached channel outlives its pool", async () => {
    await using r = rig(tcp, lines(), echo);
    const channel = (await r.pool.acquire()).detach();
    await r.pool.close();
    assertEquals(await channel.request("a"), "a");
    await channel.close();
  });
}
