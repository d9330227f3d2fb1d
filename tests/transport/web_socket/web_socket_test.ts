import {
  assert,
  assertEquals,
  assertMatch,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { inspect } from "node:util";
import { runInNewContext } from "node:vm";
// @ts-types="@types/ws"
import { WebSocket as NpmWebSocket } from "ws";
import {
  type Channel,
  ChannelTimeoutError,
  type Codec,
  ConnectError,
  ConnectionClosedError,
  FrameError,
  json,
  lengthPrefixed,
  lines,
  Pool,
  type PoolOptions,
  webSocket,
  type WebSocketLike,
  type WebSocketOptions,
} from "../../../mod.ts";
import { settle, until } from "../../support/time.ts";
import { echo, startWsServer } from "./server.ts";

type Data = string | Uint8Array;
type Class = NonNullable<WebSocketOptions["WebSocket"]>;
type MakePool = <In = Data>(
  options: WebSocketOptions<In>,
  poolOptions?: PoolOptions<Channel<In>>,
) => Pool<Channel<In>>;

const CLASSES: Record<string, Class> = { Deno: WebSocket, ws: NpmWebSocket };

/** Runs on each class, and waits until every WebSocket of the test has closed. */
function test(
  name: string,
  body: (makePool: MakePool, sockets: WebSocketLike[]) => Promise<void>,
) {
  for (const [kind, Base] of Object.entries(CLASSES)) {
    Deno.test(`${kind}: ${name}`, async () => {
      const sockets: WebSocketLike[] = [];
      const WebSocket = new Proxy(Base, {
        construct(_, [url, protocols]) {
          const socket = new Base(url, protocols);
          sockets.push(socket);
          return socket;
        },
      });
      await body(
        (options, more) => new Pool(webSocket({ ...options, WebSocket }), more),
        sockets,
      );
      await until(() => sockets.every((socket) => socket.readyState === 3));
      await settle();
    });
  }
}

async function readInto<T>(heard: T[], messages: AsyncIterable<T>) {
  for await (const message of messages) heard.push(message);
}

test("callers share a socket, and idOf pairs its replies", async (makePool) => {
  const asked: string[] = [];
  await using server = await startWsServer((peer) =>
    peer.on("message", (data) => asked.push(String(data)))
  );
  const pushes: unknown[] = [];
  await using pool = makePool({
    url: server.url,
    codec: json<{ id?: number }>(),
    idOf: (message) => message.id,
    onUnsolicited: (message) => void pushes.push(message),
  }, { maxLeasesPerConnection: 3 });
  const stop = new AbortController();
  const [first, ...rest] = [stop.signal, undefined, undefined].map((
    signal,
    id,
  ) => pool.use((channel) => channel.request({ id }, { signal })));
  await until(() => asked.length === 3);
  stop.abort();
  await assertRejects(() => first);
  for (const text of ["{}", asked[2], asked[0], asked[1]]) {
    server.peers[0].send(text);
  }
  assertEquals(await Promise.all(rest), [{ id: 1 }, { id: 2 }]);
  assertEquals([pushes, pool.stats().idle, server.peers.length], [[{}], 1, 1]);
});

test("text and binary keep their kind and borders", async (makePool) => {
  await using server = await startWsServer();
  const pool = makePool({ url: server.url, protocols: ["chat", "other"] });
  const sent = [
    "",
    "\ufeffé😀",
    new Uint8Array(),
    Uint8Array.of(0, 255, 1).subarray(1),
    "x".repeat(700_000),
  ];
  const ask = (c: Channel<Data>) => Promise.all(sent.map((m) => c.request(m)));
  assertEquals(await pool.use(ask), sent);
  assertEquals(await pool.use(ask), sent);
  await pool.close();
  await until(() => server.closeCodes.length > 0);
  assertEquals(server.closeCodes, [1000]);
  assertEquals(server.peers.map((peer) => peer.protocol), ["chat"]);
});

test("a codec's frames go as text, unless bytes or told", async (makePool) => {
  const kinds: boolean[] = [];
  await using server = await startWsServer((peer) => {
    peer.on("message", (_, binary) => kinds.push(binary));
    echo(peer);
  });
  const byte: Codec<number> = {
    encode: (n) => Uint8Array.of(n),
    decode: (bytes) => ({ message: bytes[0], length: 1 }),
  };
  async function ask<T>(codec: Codec<T>, message: T, binary?: boolean) {
    await using pool = makePool({ url: server.url, codec, binary });
    assertEquals(await pool.use((c) => c.request(message)), message);
  }
  await ask(json(), { a: ["é"] });
  await ask(lines(), "é");
  await ask(lengthPrefixed(), Uint8Array.of(1));
  await ask(byte, 255, true);
  await ask(lengthPrefixed(), Uint8Array.of(1), false);
  assertEquals(kinds, [false, false, true, true, false]);
  await assertRejects(() => ask(byte, 255), FrameError, "set binary: true");
});

test("a message must hold exactly one frame", async (makePool) => {
  for (const reply of ["a", "a\nb\n"]) {
    await using server = await startWsServer((peer) =>
      peer.on("message", () => peer.send(reply))
    );
    await using pool = makePool({ url: server.url, codec: lines() });
    const asking = () => pool.use((c) => c.request("?"));
    await assertRejects(asking, FrameError, "than one frame");
  }
});

test("only a normal close ends an iteration quietly", async (makePool) => {
  for (const code of [1000, undefined, 1001, 4000, 1006]) {
    await using server = await startWsServer((peer) =>
      peer.on("message", () =>
        peer.send("last", () => {
          if (code === 1006) peer.terminate();
          else peer.close(code, code ? "bye" : undefined);
        }))
    );
    await using pool = makePool({ url: server.url });
    using lease = await pool.acquire();
    const channel = lease.connection;
    await channel.send("go");
    const heard: Data[] = [];
    if (!code || code === 1000) await readInto(heard, channel);
    else await assertRejects(() => readInto(heard, channel), Error, `${code}`);
    assertEquals(heard, ["last"]);
    const error = await assertRejects(
      () => channel.send("late"),
      ConnectionClosedError,
    );
    assertEquals(error.closeCode, code ?? 1005);
    if (code === 4000) assertEquals(error.closeReason, "bye");
  }
});

test("a close while idle evicts", async (makePool) => {
  await using server = await startWsServer();
  await using pool = makePool({ url: server.url });
  await pool.use((c) => c.request("a"));
  server.peers[0].close(1001);
  await until(() => pool.stats().total === 0);
  assertEquals(await pool.use((c) => c.request("b")), "b");
});

test("one message is bounded both ways", async (makePool) => {
  await using server = await startWsServer();
  await using pool = makePool({ url: server.url, maxMessageBytes: 4 });
  await pool.use(async (c) => {
    await assertRejects(() => c.send("ééé"), FrameError, "maxMessageBytes");
    await assertRejects(() => c.send(1 as never), TypeError, "a string or");
    assertEquals(await c.request("éé"), "éé");
    server.peers[0].send("ééé");
    await assertRejects(() => c.receive(), ConnectionClosedError, "maxMessage");
  });
});

Deno.test("without pause, unread input past the bound fails, with no gap", async () => {
  await using server = await startWsServer();
  await using pool = new Pool(
    webSocket({ url: server.url, maxUnreadBytes: 100_000 }),
  );
  using lease = await pool.acquire();
  const sent = Array.from({ length: 100 }, (_, n) => `${n}`.padEnd(10_000));
  for (const message of sent) server.peers[0].send(message);
  await until(() => server.closeCodes.length > 0);
  const heard: Data[] = [];
  const reading = () => readInto(heard, lease.connection);
  await assertRejects(reading, ConnectionClosedError, "maxUnreadBytes");
  assert(heard.length > 0);
  assertEquals(heard, sent.slice(0, heard.length));
});

for (const ending of ["reads on", "closes"]) {
  Deno.test(`ws: a slow reader holds its sender back, and then ${ending}`, async () => {
    await using server = await startWsServer();
    let socket!: NpmWebSocket;
    class Watched extends NpmWebSocket {
      constructor(url: string) {
        super(url);
        socket = this;
      }
    }
    await using pool = new Pool(
      webSocket({
        url: server.url,
        WebSocket: Watched,
        maxUnreadBytes: 100_000,
      }),
    );
    using lease = await pool.acquire();
    const [peer] = server.peers;
    const message = (n: number) => `${n}`.padEnd(20_000);
    for (let n = 0; n < 1500; n++) peer.send(message(n));
    await until(() => socket.isPaused);
    assert(peer.bufferedAmount > 0);
    if (ending === "reads on") {
      peer.close(1000);
      let count = 0;
      for await (const each of lease.connection) {
        assert(each === message(count++));
      }
      assertEquals(count, 1500);
    }
    // So that a busy machine is not cut off.
    socket.terminate = () => {};
    await lease.connection.close();
    await until(() => server.closeCodes.length > 0 && socket.readyState === 3);
    assertEquals(server.closeCodes, [1000]);
  });
}

test("a line of JSON may have blank lines around it", async (makePool) => {
  await using server = await startWsServer((peer) =>
    peer.on("message", () => peer.send("\n1\n\n"))
  );
  await using pool = makePool({ url: server.url, codec: json(lines()) });
  assertEquals(await pool.use((channel) => channel.request(0)), 1);
});

test("bytes from another realm go as binary", async (makePool) => {
  await using server = await startWsServer();
  await using pool = makePool({ url: server.url });
  for (const source of ["Uint8Array.of(97)", "Uint8Array.of(97).buffer"]) {
    const reply = await pool.use((c) => c.request(runInNewContext(source)));
    assertEquals(reply, Uint8Array.of(97));
  }
});

Deno.test("the global WebSocket is read at each connect", async () => {
  await using pool = new Pool(webSocket({ url: "ws://127.0.0.1:1" }));
  const real = WebSocket;
  Reflect.set(globalThis, "WebSocket", function () {
    throw new Error("mocked");
  });
  try {
    await assertRejects(() => pool.acquire(), ConnectError, "mocked");
  } finally {
    globalThis.WebSocket = real;
  }
});

test("sends wait for a peer that does not read", async (makePool, sockets) => {
  await using server = await startWsServer((peer) => peer.pause());
  await using pool = makePool({ url: server.url, writeTimeoutMs: 200 });
  using lease = await pool.acquire();
  const chunk = new Uint8Array(2 ** 19);
  await assertRejects(async () => {
    for (let count = 0; count < 400; count++) {
      await lease.connection.send(chunk);
      assert(sockets[0].bufferedAmount! < 2 ** 21);
    }
  }, ChannelTimeoutError);
});

test("sendAll and streams keep order", async (makePool) => {
  await using server = await startWsServer();
  await using pool = makePool({ url: server.url });
  const sent = Array.from({ length: 1500 }, (_, n) => `${n}`.padEnd(2000));
  const heard: Data[] = [];
  await pool.use(async (c) => {
    await c.sendAll(sent);
    await ReadableStream.from(["end"]).pipeTo(c.writable);
    for await (const message of c.readable) {
      if (message === "end") break;
      heard.push(message);
    }
    await assertRejects(() => c.closeWrite(), TypeError);
  });
  assertEquals(heard, sent);
});

test("close loses no send, and fails a receive", async (makePool) => {
  const heard: string[] = [];
  await using server = await startWsServer((peer) =>
    peer.on("message", (data) => heard.push(String(data)))
  );
  await using pool = makePool({ url: server.url });
  await pool.use((c) =>
    Promise.all([
      assertRejects(() => c.receive(), ConnectionClosedError),
      c.send("a"),
      c.send("b"),
      c.close(),
    ])
  );
  await until(() => server.closeCodes.length > 0);
  assertEquals([heard, server.closeCodes], [["a", "b"], [1000]]);
});

test("a heartbeat hides its pong, and evicts without one", async (makePool) => {
  await using server = await startWsServer((peer) => {
    peer.once("message", () => peer.send("pong"));
  });
  using time = new FakeTime();
  const events: string[] = [];
  const seen = async (type: string) => {
    while (!events.includes(type)) await settle();
  };
  await using pool = makePool<Data>({
    url: server.url,
    onEvent: ({ type }) => events.push(type),
    heartbeat: {
      intervalMs: 1000,
      timeoutMs: 500,
      message: "ping",
      isReply: (message) => message === "pong",
    },
  });
  await pool.use(() => {});
  time.tick(1000);
  await seen("read");
  await settle();
  assertEquals(pool.stats().idle, 1);
  time.tick(1000);
  await settle();
  time.tick(500);
  await seen("disconnect");
  assertEquals(pool.stats().idle, 0);
  while (server.closeCodes.length === 0) await settle();
});

test("the wiretap and errors show no secret of the URL", async (makePool) => {
  await using server = await startWsServer();
  const log: string[] = [];
  const at = (path: string) =>
    makePool({
      url: `ws://SECRET:SECRET@127.0.0.1:${server.port}/${path}/SECRET?SECRET`,
      wiretap: { format: "text", log: (line) => log.push(line) },
    });
  await using pool = at("accept");
  await pool.use((c) => c.request("hi"));
  assertMatch(
    log.join("|"),
    /connect 127.0.0.1 port \d+ .*write 2 bytes: "hi".*read 2 bytes: "hi"$/,
  );
  await using refused = at("refuse");
  const error = await assertRejects(() => refused.acquire(), ConnectError);
  assertMatch(error.message, /401.*\(ws:\/\/127.0.0.1:\d+\)/);
  assert(!inspect([error, log], { depth: 9 }).includes("SECRET"));
});

test("a connect that times out closes its socket", async (makePool) => {
  const peers: Socket[] = [];
  const server = createServer((peer) =>
    peers.push(peer.on("error", () => {}).resume())
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `ws://127.0.0.1:${(server.address() as AddressInfo).port}`;
  {
    using time = new FakeTime();
    await using pool = makePool({ url }, { connectTimeoutMs: 1000 });
    const failing = assertRejects(() => pool.acquire(), ConnectError);
    while (!peers[0]?.bytesRead) await settle();
    time.tick(1000);
    await failing;
  }
  await until(() => peers[0].destroyed);
  await new Promise((resolve) => server.close(resolve));
});

Deno.test("ws: a peer that does not answer a close is cut off", async () => {
  await using server = await startWsServer((peer) => peer.pause());
  const closes: Promise<unknown>[] = [];
  class WebSocket extends NpmWebSocket {
    constructor(url: string) {
      super(url);
      closes.push(once(this, "close"));
    }
  }
  using time = new FakeTime();
  const pool = new Pool(webSocket({ url: server.url, WebSocket }));
  await pool.warmup();
  await pool.close();
  time.tick(1000);
  assertEquals((await Promise.all(closes)).length, 1);
});

Deno.test("a constructor's error loses the URL's secrets", async () => {
  const WebSocket = new Proxy(NpmWebSocket, {
    construct(_, [url]) {
      throw new Error(`Bad ${url} at /SECRET?SECRET`);
    },
  });
  const url = "ws://127.0.0.1:1/SECRET?SECRET";
  await using pool = new Pool(webSocket({ url, WebSocket }));
  const error = await assertRejects(() => pool.acquire(), ConnectError, "Bad");
  assert(!inspect(error, { depth: 9 }).includes("SECRET"));
});

Deno.test("bad options are refused, without being shown", () => {
  const url = "ws://127.0.0.1:1";
  const bad = [
    {},
    { url: "SECRET" },
    { url: "http://127.0.0.1/SECRET" },
    { url: `${url}/#SECRET` },
    { url, protocols: "a SECRET" },
    { url, maxMessageBytes: 0 },
  ];
  for (const options of bad) {
    const create = () => webSocket(options as WebSocketOptions);
    const { message } = assertThrows(create, Error, "Cannot create webSocket");
    assert(!message.includes("SECRET"));
  }
});

Deno.test("a runtime without a WebSocket is told what to do", () => {
  const own = Object.getOwnPropertyDescriptor(globalThis, "WebSocket")!;
  Reflect.deleteProperty(globalThis, "WebSocket");
  try {
    assertThrows(() => webSocket({ url: "ws://127.0.0.1" }), TypeError, '"ws"');
  } finally {
    Object.defineProperty(globalThis, "WebSocket", own);
  }
});
