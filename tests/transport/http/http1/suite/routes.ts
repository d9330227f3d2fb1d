import { assert, assertEquals, assertInstanceOf } from "@std/assert";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import net from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TLSSocket } from "node:tls";
import { ConnectError } from "../../../../../mod.ts";
import { createAuthority } from "../../../../support/certificates.ts";
import { streamOf } from "../../suite/rig.ts";
import { echoing, MB, post, refusal, reply, type Suite } from "./rig.ts";
import { headerOf, type Received, startRawServer } from "./server.ts";

function socketFile() {
  const folder = mkdtempSync(join(tmpdir(), "leasepool-"));
  return {
    path: join(folder, "socket"),
    [Symbol.dispose]: () => rmSync(folder, { recursive: true }),
  };
}

export function routeTests({ test, rig }: Suite): void {
  test("https trusts a private CA, and reuses its socket", async () => {
    const ca = await createAuthority();
    await using r = await rig({
      transport: { tls: { caCerts: [ca.cert] } },
      place: { tls: await ca.server() },
      script: echoing(),
    });
    const large = "x".repeat(MB);
    assertEquals(await r.text("/a"), "/a");
    assertEquals(await r.text("/", post(streamOf(large, "b"))), `/${large}b`);
    assertEquals(await r.text("/c"), "/c");
    assertEquals(r.server.peers.length, 1);
  });

  test("https sends close_notify before it closes", async () => {
    const ca = await createAuthority();
    await using r = await rig({
      transport: { tls: { caCerts: [ca.cert] } },
      place: { tls: await ca.server() },
      script: echoing(),
    });
    // A TLS server shows an end with no alert as any other, so bytes are counted.
    await using relay = await startRawServer();
    const text = r.text(`https://${relay.host}/a`);
    const { socket } = await relay.peer();
    const far = net.connect({ host: "127.0.0.1", port: r.server.port });
    using _far = { [Symbol.dispose]: () => void far.destroy() };
    far.on("error", () => {}).on("data", (bytes) => socket.write(bytes));
    let count = 0;
    socket.removeAllListeners("data").on("data", (bytes) => {
      count += bytes.length;
      far.write(bytes);
    });
    await text;
    count = 0;
    await Promise.all([once(socket, "end"), r.http.close()]);
    // Bun sends none if the close follows at once.
    assert(count > 0 || "Bun" in globalThis);
  });

  test("an unknown CA or a wrong name is sent no request", async () => {
    const ca = await createAuthority();
    for (
      const [transport, host] of [
        [{}, "127.0.0.1"],
        [{ tls: { caCerts: [ca.cert] } }, "other.test"],
      ] as const
    ) {
      const seen: Received[] = [];
      await using r = await rig({
        transport,
        place: { tls: await ca.server([host]) },
        script: echoing(seen),
      });
      assertInstanceOf((await refusal(r.fetch("/"))).cause, ConnectError);
      assertEquals(seen, []);
    }
  });

  test("a client certificate is shown to the server", async () => {
    const ca = await createAuthority();
    await using r = await rig({
      transport: { tls: { caCerts: [ca.cert], ...await ca.client("alice") } },
      place: {
        tls: { ...await ca.server(), ca: [ca.cert], requestCert: true },
      },
    });
    const socket = (await r.assertNextOn(0)).socket as TLSSocket;
    assertEquals(socket.getPeerCertificate().subject.CN, "alice");
  });

  test("socketPath takes every request, with the URL's host", async () => {
    using file = socketFile();
    const seen: Received[] = [];
    await using r = await rig({
      transport: { socketPath: file.path },
      place: { path: file.path },
      script: echoing(seen),
    });
    assertEquals([await r.text("/a"), await r.text("/b")], ["/a", "/b"]);
    assertEquals(headerOf(seen[0].head, "host"), "app.test");
    assertEquals(r.server.peers.length, 1);
  });

  test("https over socketPath is never plaintext", async () => {
    using file = socketFile();
    const firstBytes: string[] = [];
    await using r = await rig({
      transport: { socketPath: file.path },
      client: { retry: false },
      place: { path: file.path },
      async script(peer) {
        firstBytes.push(await peer.take(2));
        peer.socket.destroy();
      },
    });
    await refusal(r.fetch("https://app.test/"));
    // How a TLS handshake starts.
    assertEquals(firstBytes, ["\x16\x03"]);
  });

  test("https over socketPath verifies the URL's name", async () => {
    using file = socketFile();
    const ca = await createAuthority();
    await using r = await rig({
      transport: { socketPath: file.path, tls: { caCerts: [ca.cert] } },
      place: { path: file.path, tls: await ca.server(["app.test"]) },
      script: echoing(),
    });
    assertEquals(await r.text("https://app.test/a"), "/a");
    await refusal(r.fetch("https://other.test/"));
  });

  test("connectTimeoutMs bounds the connect that replaces a socket", async () => {
    let lookups = 0;
    await using r = await rig({
      transport: {
        resolve: () =>
          lookups++ ? new Promise(() => {}) : Promise.resolve(["127.0.0.1"]),
      },
      client: { connectTimeoutMs: 500 },
    });
    const url = r.server.url.replace("127.0.0.1", "app.test");
    // No retry fits in, or the pool's own connect would give the error.
    const fetching = r.fetch(url, {
      retry: { backoffMs: 10_000 },
      timeoutMs: 4_000,
    });
    await (await r.server.peer()).answer(
      reply("").replace("200 OK", "421 Misdirected Request"),
    );
    await refusal(fetching, "connect timed out after 500 ms");
  });

  test("resolve finds the address, and the name stays the URL's", async () => {
    const ca = await createAuthority();
    for (const tls of [undefined, await ca.server(["app.test"])]) {
      const names: string[] = [];
      const seen: Received[] = [];
      await using r = await rig({
        transport: {
          tls: { caCerts: [ca.cert] },
          keepAlive: true,
          resolve: (name) => (names.push(name), Promise.resolve(["127.0.0.1"])),
        },
        place: { tls },
        script: echoing(seen),
      });
      await r.text(r.server.url.replace("127.0.0.1", "app.test"));
      assertEquals(names, ["app.test"]);
      assertEquals(headerOf(seen[0].head, "host"), `app.test:${r.server.port}`);
    }
  });

  test("an IPv6 literal is reached, and keeps its brackets in Host", async () => {
    const seen: Received[] = [];
    await using r = await rig({
      place: { host: "::1" },
      script: echoing(seen),
    });
    assertEquals(await r.text("/a"), "/a");
    assertEquals(headerOf(seen[0].head, "host"), `[::1]:${r.server.port}`);
  });
}
