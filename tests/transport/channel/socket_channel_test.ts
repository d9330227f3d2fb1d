// What a real socket cannot be made to do. The rest is in ../tcp_suite.
import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertStrictEquals,
} from "@std/assert";
import { Buffer } from "node:buffer";
import {
  type Codec,
  ConnectionClosedError,
  lines,
  Pool,
} from "../../../mod.ts";
import { tcpTransport } from "../../../transport/tcp/client.ts";
import { MemorySocket } from "../../support/memory_socket.ts";
import { utf8 } from "../../support/servers.ts";
import { settle } from "../../support/time.ts";
import { failure } from "../tcp/client_suite/rig.ts";

const open = (codec = lines({ newline: "\n" })) => openWith(codec);

async function openWith<In, Out>(codec: Codec<In, Out> | undefined) {
  const socket = new MemorySocket();
  const pool = new Pool(
    tcpTransport({ port: 1, codec }, {
      connect: () => Promise.resolve(socket),
    }),
  );
  const lease = await pool.acquire();
  return {
    socket,
    channel: lease.connection,
    isReused() {
      lease.release();
      return pool.stats().idle === 1;
    },
    [Symbol.asyncDispose]: () => pool.close({ graceMs: 0 }),
  };
}

/** Lets each write take `count` bytes, and gives the number of writes. */
async function drain(socket: MemorySocket, count?: number): Promise<number> {
  let writes = 0;
  for (; socket.isWriting; writes++) {
    socket.accept(count);
    await settle();
  }
  return writes;
}

Deno.test("partial writes of any size are finished, in order", async () => {
  for (let count = 1; count <= 12; count++) {
    await using c = await open();
    const sends = ["one", "two", "three"].map((line) => c.channel.send(line));
    await drain(c.socket, count);
    await Promise.all(sends);
    assertEquals(c.socket.written, "one\ntwo\nthree\n");
    assert(c.isReused());
  }
});

Deno.test("a send resolves only once its last byte is written", async () => {
  await using c = await open();
  let isSent = false;
  c.channel.send("ab").then(() => isSent = true);
  c.socket.accept(2);
  await settle();
  assert(!isSent);
  await drain(c.socket);
  assert(isSent);
});

Deno.test("frames that wait are joined into one write", async () => {
  await using c = await open();
  for (let i = 0; i < 100; i++) c.channel.send("a");
  assertEquals(await drain(c.socket), 2);
  assertEquals(c.socket.written, "a\n".repeat(100));
});

Deno.test("messages survive being split between reads anywhere", async () => {
  const input = utf8("é€\r\n\n😀 long enough\r\nz\n");
  for (let size = 1; size <= input.length; size++) {
    await using c = await open();
    const replies = Array.from({ length: 4 }, () => c.channel.receive());
    for (let at = 0; at < input.length; at += size) {
      c.socket.feed(input.subarray(at, at + size));
    }
    assertEquals(await Promise.all(replies), ["é€", "", "😀 long enough", "z"]);
  }
});

Deno.test("a codec is told how much it has already searched", async () => {
  const framing = lines();
  const seens: number[] = [];
  await using c = await open({
    ...framing,
    decode(bytes, seen) {
      seens.push(seen);
      return framing.decode(bytes, seen);
    },
  });
  for (const piece of ["ab", "c", "\nd", "\n"]) {
    c.socket.feed(piece);
  }
  assertEquals(await c.channel.receive(), "abc");
  assertEquals(await c.channel.receive(), "d");
  assertEquals(seens.slice(0, 4), [0, 2, 3, 0]);
});

Deno.test("a reader that lags gets every byte, through few buffers", async () => {
  await using c = await openWith<Uint8Array, Uint8Array>(undefined);
  const buffers = new Set();
  const read = c.socket.read.bind(c.socket);
  c.socket.read = (space) => (buffers.add(space.buffer), read(space));
  const input = Uint8Array.from({ length: 8_000_000 }, (_, i) => i % 251);
  c.socket.feed(input);
  const messages: Uint8Array[] = [];
  for (let count = 0; count < input.length; count += messages.at(-1)!.length) {
    await settle();
    messages.push(await c.channel.receive());
  }
  assert(Buffer.concat(messages).equals(input));
  assert(buffers.size <= 10, `${buffers.size} buffers`);
});

Deno.test("reading stops at a full buffer, and goes on as it empties", async () => {
  await using c = await open();
  const line = "x".repeat(999);
  c.socket.feed(`${line}\n`.repeat(4_000));
  await settle();
  assert(c.socket.readCount <= 512 * 1024, `read ${c.socket.readCount} bytes`);
  for (let i = 0; i < 4_000; i++) assertEquals(await c.channel.receive(), line);
  assert(c.isReused());
});

Deno.test("close ends while reading is stopped", async () => {
  await using c = await open();
  c.socket.feed("x\n".repeat(1_000_000));
  await settle();
  await c.channel.close();
  assert(c.socket.isClosed);
});

Deno.test("a failed write fails every call, and closes the socket", async () => {
  await using c = await open();
  const { channel } = c;
  const calls = [channel.send("a"), channel.request("b"), channel.receive()]
    .map(failure);
  const cause = new Error("no route");
  c.socket.failWrite(cause);
  for (const error of await Promise.all(calls)) {
    assertInstanceOf(error, ConnectionClosedError);
    assertStrictEquals(error.cause, cause);
  }
  assertEquals([c.socket.isClosed, c.isReused()], [true, false]);
});

Deno.test("a request answered before it was written spoils the channel", async () => {
  await using c = await open();
  c.channel.send("a");
  const reply = c.channel.request("b");
  c.socket.feed("not for b\n");
  await reply;
  await drain(c.socket);
  assert(!c.isReused());
});

Deno.test("a request aborted before it was written leaves no trace", async () => {
  await using c = await open();
  const controller = new AbortController();
  c.channel.send("a");
  const reply = failure(c.channel.request("b", { signal: controller.signal }));
  controller.abort();
  await reply;
  await drain(c.socket);
  assertEquals([c.socket.written, c.isReused()], ["a\n", true]);
});

Deno.test("the socket holds the process only while a caller waits", async () => {
  await using c = await open();
  assert(!c.socket.holdsProcess);
  const replies = [c.channel.receive(), c.channel.receive()];
  for (const reply of replies) {
    assert(c.socket.holdsProcess);
    c.socket.feed("a\n");
    await reply;
  }
  assert(!c.socket.holdsProcess);
});
