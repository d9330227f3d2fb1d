import { assert, assertEquals, assertThrows } from "@std/assert";
import { mkdtempSync, rmSync } from "node:fs";
import net from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import {
  type Channel,
  type ChannelEvent,
  lines,
  Pool,
  type Transport,
} from "../../../../mod.ts";
import type { UnixOptions } from "../../../../transport/tcp/unix.ts";
import {
  connectFailure,
  echo,
  type Handler,
  listen,
} from "../../net/tls_suite/rig.ts";

/** A runtime's `unix`. */
type Unix = <In = Uint8Array, Out = In>(
  options: UnixOptions<In, Out>,
) => Transport<Channel<In, Out>>;

const codec = lines({ maxLength: Infinity });

async function startServer(handler: Handler) {
  const folder = mkdtempSync(join(tmpdir(), "leasepool-"));
  const path = join(folder, "socket");
  const server = await listen(
    net.createServer({ allowHalfOpen: true }, handler),
    path,
  );
  return {
    path,
    async [Symbol.asyncDispose]() {
      await server[Symbol.asyncDispose]();
      rmSync(folder, { recursive: true });
    },
  };
}

/** Registers the tests that every runtime's `unix` must pass, on real sockets. */
export function unixSuite(runtime: string, unix: Unix): void {
  const test = (name: string, fn: () => void | Promise<void>) =>
    Deno.test(`${runtime} unix: ${name}`, fn);

  test("a bad option is refused at once", () => {
    assertThrows(() => unix({} as UnixOptions), TypeError, "path must be");
    for (const path of ["", "a\0b", "é".repeat(54)]) {
      assertThrows(() => unix({ path }), RangeError, "path must be");
    }
    const options = { path: "socket", tls: true };
    assertThrows(() => unix(options), TypeError, "unknown option");
  });

  test("many callers on few sockets each get their own reply", async () => {
    let connections = 0;
    await using server = await startServer((
      peer,
    ) => (connections++, echo(peer)));
    await using pool = new Pool(unix({ path: server.path, codec }), {
      maxConnections: 2,
    });
    const messages = Array.from({ length: 50 }, (_, i) => `${i}`);
    messages.push("x".repeat(1024 * 1024));
    const replies = messages.map((text) => pool.use((c) => c.request(text)));
    assertEquals(await Promise.all(replies), messages);
    assertEquals(connections, 2);
  });

  test("the channel and the connect event tell the path", async () => {
    await using server = await startServer(echo);
    const { path } = server;
    const events: ChannelEvent[] = [];
    await using pool = new Pool(unix({ path, onEvent: (e) => events.push(e) }));
    assertEquals(await pool.use((c) => c.remoteAddress), { path });
    assert(events[0].type === "connect");
    assertEquals(events[0].address, { path });
  });

  test("a failed connect names the path", async () => {
    await using server = await startServer(echo);
    const path = `${server.path}-absent`;
    const error = await connectFailure(unix({ path }));
    assert(error.message.includes(path), error.message);
  });

  test("input still arrives after a half close", async () => {
    await using server = await startServer((peer) =>
      peer.resume().on("end", () => peer.end("bye\n"))
    );
    await using pool = new Pool(unix({ path: server.path, codec }));
    await pool.use(async (channel) => {
      await channel.closeWrite();
      assertEquals(await channel.receive(), "bye");
    });
  });

  test("the server's close evicts an idle channel", async () => {
    const accepted = Promise.withResolvers<net.Socket>();
    const evicted = Promise.withResolvers<string>();
    await using server = await startServer(accepted.resolve);
    await using pool = new Pool(unix({ path: server.path }), {
      onEvent: (event) =>
        event.type === "close" && evicted.resolve(event.reason),
    });
    await pool.warmup(1);
    (await accepted.promise).end();
    assertEquals(await evicted.promise, "evicted");
  });
}
