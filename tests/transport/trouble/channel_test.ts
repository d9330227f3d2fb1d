import {
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { AsyncLocalStorage } from "node:async_hooks";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import {
  type Channel,
  ChannelTimeoutError,
  ConnectionClosedError,
  FrameError,
  lines,
  Pool,
  type Transport,
  webSocket,
} from "../../../mod.ts";
import { dnsResolver, tcp, udp } from "../../../transport/deno/mod.ts";
import { echo, startServer, utf8 } from "../../support/servers.ts";
import { advance, until } from "../../support/time.ts";
import { startNameServer } from "../net/dns/name_server.ts";
import { anyLines, failure, hugeLine, rig } from "../tcp/client_suite/rig.ts";
import { startWsServer } from "../web_socket/server.ts";
import { assertNamesCaller, stepWallClock } from "./rig.ts";

const HOUR = 3_600_000;
const caller = new AsyncLocalStorage<string>();
const codec = lines();

type Silent = AsyncDisposable & { transport: Transport<Channel<string>> };

/** For each kind of channel, a peer that never answers. */
const SILENT: Record<string, () => Promise<Silent> | Silent> = {
  tcp() {
    const server = startServer();
    return { ...server, transport: tcp({ port: server.port, codec }) };
  },
  async udp() {
    const socket = createSocket("udp4");
    await once(socket.bind(0, "127.0.0.1"), "listening");
    return {
      transport: udp({ port: socket.address().port, codec }),
      [Symbol.asyncDispose]: async () =>
        void await once(socket.close(), "close"),
    };
  },
  async webSocket() {
    const server = await startWsServer(() => {});
    return { ...server, transport: webSocket({ url: server.url, codec }) };
  },
};

for (const [name, start] of Object.entries(SILENT)) {
  Deno.test(`${name}: time-outs and closes name their caller`, async () => {
    await using peer = await start();
    await using pool = new Pool(peer.transport);
    const soon = { timeoutMs: 5 };
    await assertNamesCaller(
      ChannelTimeoutError,
      () => pool.use((channel) => channel.request("a", soon)),
    );
    using lease = await pool.acquire();
    const channel = lease.connection;
    await assertNamesCaller(ChannelTimeoutError, () => channel.receive(soon));
    await Promise.all([
      assertNamesCaller(ConnectionClosedError, () => channel.request("a")),
      assertNamesCaller(ConnectionClosedError, () => channel.receive()),
      channel.close(),
    ]);
    await assertNamesCaller(ConnectionClosedError, () => channel.request("a"));
  });

  Deno.test(`${name}: a time-out fires after fake timers come, and after they go`, async () => {
    await using peer = await start();
    await using pool = new Pool(peer.transport);
    using lease = await pool.acquire();
    const channel = lease.connection;
    // A call that ends early leaves its timer set, for the next of that length.
    async function endEarly(timeoutMs: number) {
      const controller = new AbortController();
      const { signal } = controller;
      const call = failure(channel.receive({ timeoutMs, signal }));
      controller.abort();
      await call;
    }
    await endEarly(HOUR);
    {
      using time = new FakeTime();
      const call = failure(channel.receive({ timeoutMs: HOUR }));
      await advance(time, HOUR);
      assertInstanceOf(await call, ChannelTimeoutError);
      await endEarly(5);
    }
    await assertRejects(
      () => channel.receive({ timeoutMs: 5 }),
      ChannelTimeoutError,
    );
  });
}

Deno.test("writes that time out or are cut off name their caller", async () => {
  await using r = rig(tcp, anyLines);
  const { channel, lease, peer } = await r.open();
  using _ = lease;
  const soon = { timeoutMs: 5 };
  for (
    const call of [
      () => channel.send(hugeLine(), soon),
      () => channel.sendAll(["a"], soon),
    ]
  ) await assertNamesCaller(ChannelTimeoutError, call);
  await Promise.all([
    assertNamesCaller(ConnectionClosedError, () => channel.send("a")),
    assertNamesCaller(ConnectionClosedError, () => channel.sendAll(["a"])),
    peer.close(),
  ]);
});

Deno.test("a bad frame names each caller, and a codec's own error is left alone", async () => {
  await using r = rig(tcp, lines({ maxLength: 2 }));
  const { channel, lease, peer } = await r.open();
  using _ = lease;
  await Promise.all([
    assertNamesCaller(FrameError, () => channel.receive()),
    assertNamesCaller(FrameError, () => channel.receive()),
    peer.write(utf8("too long\n")),
  ]);

  const own = Object.assign(new FrameError("bad checksum"), { offset: 3 });
  const { stack } = own;
  const decode = () => {
    throw own;
  };
  await using other = rig(tcp, { encode: utf8, decode }, echo);
  const error = await failure(other.pool.use((each) => each.request("a")));
  assertStrictEquals(error, own);
  assertEquals(own.stack, stack);
});

Deno.test("a channel's calls take no priority", async () => {
  await using r = rig(tcp, codec, echo);
  const options = { timeoutMs: 1000, priority: 1 };
  await r.pool.use(async (channel) => {
    await assertRejects(
      () => channel.send("a", options),
      TypeError,
      "priority",
    );
    await assertRejects(
      () => channel.sendAll([], options),
      TypeError,
      "priority",
    );
  });
});

Deno.test("a channel's callbacks never run in the context of an earlier caller", async () => {
  await using server = startServer(echo);
  const seen = new Set<string>();
  const note = (what: string) => seen.add(`${what} ${caller.getStore()}`);
  await using pool = new Pool(
    tcp({
      hostname: "db.test",
      port: server.port,
      codec,
      resolve: () => (note("resolve"), Promise.resolve(["127.0.0.1"])),
      onEvent: ({ type }) => note(type),
      isUnsolicited: (message) => message === "news",
      onUnsolicited: () => note("unsolicited"),
      heartbeat: {
        intervalMs: 5,
        timeoutMs: HOUR,
        message: "ping",
        isReply: (message) => message === "ping" && !!note("pong"),
      },
    }),
    { maxConnections: 1 },
  );
  const inContextOfA = () => [...seen].filter((each) => each.endsWith(" A"));
  const first = await caller.run("A", () => pool.acquire());
  assertEquals(inContextOfA(), ["resolve A", "connect A"]);
  seen.clear();
  await caller.run("B", () => first.connection.send("news"));
  await until(() => [...seen].some((each) => each.startsWith("pong")));
  const next = caller.run("B", () => pool.use((each) => each.request("b")));
  assertEquals(inContextOfA(), []);
  caller.run("A", () => first.discard());
  await next;
  // The close of its own connection is the only work that A may see.
  seen.delete("disconnect A");
  assertEquals(inContextOfA(), []);
});

Deno.test("a write that waited is not reported in the context of the one before", async () => {
  await using server = startServer(echo);
  const seen: unknown[] = [];
  await using pool = new Pool(tcp({
    port: server.port,
    codec,
    onEvent: ({ type }) => type === "write" && seen.push(caller.getStore()),
  }));
  await pool.use((channel) =>
    Promise.all(
      ["A", "B"].map((name) => caller.run(name, () => channel.request(name))),
    )
  );
  assertEquals(seen, ["A", undefined]);
});

Deno.test("a step of the wall clock fires no time-out of a channel", async () => {
  await using r = rig(tcp, codec);
  const { channel, lease, peer } = await r.open();
  using _ = lease;
  const reply = channel.request("a", { timeoutMs: 60_000 });
  using _step = stepWallClock(HOUR);
  await failure(channel.receive({ timeoutMs: 20 }));
  await peer.write(utf8("b\n"));
  assertEquals(await reply, "b");
});

Deno.test("a name's TTL runs on through a suspend", async () => {
  await using server = await startNameServer(() => ({ ttl: 200 }));
  const resolve = dnsResolver({ nameServers: [server.address], family: 4 });
  const { signal } = new AbortController();
  await resolve("db.test", { signal });
  await resolve("db.test", { signal });
  assertEquals(server.asked.length, 1);
  using _ = stepWallClock(HOUR);
  await resolve("db.test", { signal });
  assertEquals(server.asked.length, 2);
});
