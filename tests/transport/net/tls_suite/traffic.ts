import { assert, assertEquals, assertRejects } from "@std/assert";
import net from "node:net";
import { ConnectionClosedError, lines, Pool } from "../../../../mod.ts";
import { settle } from "../../../support/time.ts";
import type { Suite } from "../../tcp/client_suite/rig.ts";
import { echo, listen, startTlsServer } from "./rig.ts";

const codec = lines({ maxLength: Infinity });
/** Many TLS records, and more than one write takes. */
const LARGE = 1024 * 1024;

export function trafficTests({ test, tcp }: Suite): void {
  test("the end of a large stream is seen", async () => {
    await using server = await startTlsServer((peer) =>
      peer.resume().end(new Uint8Array(4 * LARGE))
    );
    await using pool = new Pool(
      tcp({ port: server.port, tls: { caCerts: server.caCerts } }),
    );
    let count = 0;
    await pool.use(async (channel) => {
      for await (const bytes of channel) count += bytes.length;
    });
    assertEquals(count, 4 * LARGE);
  });

  test("a reader that stops holds the peer back", async () => {
    let megabytes = 0;
    await using server = await startTlsServer(function flood(peer) {
      if (++megabytes < 200) {
        peer.write(new Uint8Array(LARGE), (error) => error || flood(peer));
      }
    });
    await using pool = new Pool(
      tcp({ port: server.port, tls: { caCerts: server.caCerts } }),
    );
    await pool.use(async (channel) => {
      await channel.receive();
      for (let quiet = 0, seen = 0; quiet < 2000; quiet++) {
        await settle();
        if (seen < megabytes) [quiet, seen] = [0, megabytes];
      }
    });
    assert(megabytes < 64, `${megabytes} MB`);
  });

  test("a reset is no clean end", async () => {
    await using server = await startTlsServer((peer) => void peer.write("a\n"));
    let reset = () => {};
    await using relay = await listen(net.createServer((near) => {
      const far = net.connect(server.port, "127.0.0.1").on("error", () => {});
      near.pipe(far).pipe(near);
      near.on("close", () => far.destroy());
      reset = () => near.resetAndDestroy();
    }));
    await using pool = new Pool(
      tcp({ port: relay.port, codec, tls: { caCerts: server.caCerts } }),
    );
    await assertRejects(() =>
      pool.use(async (channel) => {
        for await (const _ of channel) reset();
      }), ConnectionClosedError);
  });

  for (const isMutual of [false, true]) {
    const name = (text: string) =>
      isMutual ? `${text}, with a client certificate` : text;
    const poolOn = async (
      { port, caCerts, ca }: Awaited<ReturnType<typeof startTlsServer>>,
      onClose?: () => void,
    ) => {
      const tls = { caCerts, ...isMutual && await ca.client("me") };
      return new Pool(tcp({ port, codec, tls }), {
        maxConnections: 1,
        onEvent: ({ type }) => type === "close" && onClose?.(),
      });
    };

    test(name("one connection carries small and large messages"), async () => {
      let connections = 0;
      await using server = await startTlsServer((
        peer,
      ) => (connections++, echo(peer)));
      await using pool = await poolOn(server);
      for (const message of ["a", "b".repeat(LARGE), "c"]) {
        assertEquals(await pool.use((c) => c.request(message)), message);
      }
      assertEquals(connections, 1);
    });

    test(name("closing right after a large send loses nothing"), async () => {
      const received = Promise.withResolvers<number>();
      await using server = await startTlsServer((peer) => {
        let count = 0;
        peer.on("data", (chunk) => count += chunk.length);
        peer.on("end", () => peer.end());
        peer.on("close", () => received.resolve(count));
      });
      await using pool = await poolOn(server);
      await pool.use(async (channel) => {
        await channel.send("x".repeat(LARGE));
        await channel.close();
      });
      assertEquals(await received.promise, LARGE + 2);
    });

    test(name("input still arrives after a half close"), async () => {
      await using server = await startTlsServer((peer) =>
        peer.resume().on("end", () => peer.end("bye\n"))
      );
      await using pool = await poolOn(server);
      await pool.use(async (channel) => {
        await channel.closeWrite();
        const messages = [];
        for await (const message of channel) messages.push(message);
        assertEquals(messages, ["bye"]);
      });
    });

    test(name("the server's close evicts an idle channel"), async () => {
      const accepted = Promise.withResolvers<{ end(): void }>();
      const evicted = Promise.withResolvers<void>();
      await using server = await startTlsServer(accepted.resolve);
      await using pool = await poolOn(server, evicted.resolve);
      await pool.warmup(1);
      (await accepted.promise).end();
      await evicted.promise;
      assertEquals(pool.stats().idle, 0);
    });
  }
}
