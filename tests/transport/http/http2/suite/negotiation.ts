import { assert, assertEquals, assertMatch } from "@std/assert";
import { HttpClient, trailersOf } from "../../../../../mod.ts";
import { createAuthority } from "../../../../support/certificates.ts";
import {
  chunk,
  CHUNKED,
  refusal,
  reply,
  SECRET,
} from "../../http1/suite/rig.ts";
import { headerOf, startRawServer } from "../../http1/suite/server.ts";
import * as f from "../frames.ts";
import { Peer, type Setup, type Suite } from "./rig.ts";

async function secure(ALPNProtocols?: string[]): Promise<Setup> {
  const ca = await createAuthority();
  return {
    transport: { tls: { caCerts: [ca.cert] } },
    place: { tls: { ...await ca.server(), ALPNProtocols } },
  };
}

export function negotiationTests({ test, rig, http2 }: Suite): void {
  test("ALPN picks h2", async () => {
    await using r = await rig(await secure(["h2", "http/1.1"]));
    const call = r.text();
    const { headers } = await (await r.peer()).answer();
    assertEquals([headers[":scheme"], await call], ["https", "/"]);
  });

  for (
    const [name, setup] of Object.entries({
      "a server that picks it": () => secure(["http/1.1"]),
      "a server without ALPN": () => secure(),
      "an http URL": () => ({ transport: { h2c: false } }),
    })
  ) {
    test(`HTTP/1.1 is spoken, one request at a time, to ${name}`, async () => {
      await using r = await rig({
        ...await setup(),
        client: { maxLeasesPerConnection: 10, retry: false },
      });
      const calls = [r.fetch(), r.fetch()];
      const peer = await r.server.peer();
      const request = await peer.request();
      assertMatch(request.head, /^GET \/ HTTP\/1.1\r\n/);
      assertEquals(r.http.stats().pending, 1);
      await peer.write(`${CHUNKED}${chunk("a")}0\r\nX-Sum: 1\r\n\r\n`);
      await peer.answer(reply("b"));
      const seen = (await Promise.all(calls)).map(async (each) => [
        await each.text(),
        (await trailersOf(each)).get("x-sum"),
      ]);
      assertEquals(await Promise.all(seen), [["a", "1"], ["b", null]]);
      assertEquals(r.server.peers.length, 1);
    });
  }

  test("h2c to a server of HTTP/1.1 says what is wrong", async () => {
    await using r = await rig({ client: { retry: false } });
    const call = r.text();
    await (await r.server.peer()).write("HTTP/1.1 400 Bad Request\r\n\r\n");
    await refusal(call, "may not speak HTTP/2");
  });

  test("an upgrade is asked for once, and requests follow from stream 3", async () => {
    await using r = await rig({ transport: { h2c: "upgrade" } });
    const calls = [r.text("/a"), r.text("/b")];
    const raw = await r.server.peer();
    const head = await raw.head();
    assertEquals(headerOf(head, "upgrade"), "h2c");
    assertMatch(headerOf(head, "http2-settings")!, /^[\w-]{32}$/);
    const peer = await Peer.greet(
      raw,
      `HTTP/1.1 101 Switching\r\n\r\n${f.settings()}${f.reply(1, "options")}`,
    );
    assertEquals([(await peer.answer()).id, (await peer.answer()).id], [3, 5]);
    assertEquals(await Promise.all(calls), ["/a", "/b"]);
  });

  for (
    const [answer, index] of [[reply("no"), 0], [
      reply("no", "connection: close"),
      1,
    ]] as const
  ) {
    test(`a declined upgrade leaves HTTP/1.1, on socket ${index}`, async () => {
      await using r = await rig({ transport: { h2c: "upgrade" } });
      const call = r.text("/a");
      await (await r.server.peer()).answer(answer);
      const { head } = await (await r.server.peer(index)).answer(reply("ok"));
      assertEquals([headerOf(head, "upgrade"), await call], [undefined, "ok"]);
    });
  }

  for (const version of ["HTTP/2", "HTTP/1.1"]) {
    test(`connectTimeoutMs bounds the connect that replaces a socket of ${version}`, async () => {
      let lookups = 0;
      const resolve = () =>
        lookups++
          ? new Promise<never>(() => {})
          : Promise.resolve(["127.0.0.1"]);
      await using r = await rig({
        transport: { resolve, h2c: version === "HTTP/2" || "upgrade" },
        client: { connectTimeoutMs: 500 },
      });
      // No retry fits in, so the error is that of the first replacement.
      const call = r.fetch(r.server.url.replace("127.0.0.1", "app.test"), {
        retry: { backoffMs: 10_000 },
        timeoutMs: 4_000,
      });
      if (version === "HTTP/2") {
        const peer = await r.peer();
        await peer.request();
        await peer.write(f.goAway(1), f.head(1, { ":status": "421" }, true));
      } else {
        const peer = await r.server.peer();
        await peer.answer(reply("no upgrade"));
        await peer.answer(reply("").replace("200 OK", "421 Misdirected"));
      }
      await refusal(call, "connect timed out after 500 ms");
    });
  }

  test("connectTimeoutMs bounds the wait for the server's SETTINGS", async () => {
    await using r = await rig({
      client: { connectTimeoutMs: 50, retry: false },
    });
    await refusal(r.fetch(), "connect timed out after 50 ms");
  });

  test("h2c goes through an HTTP proxy in a tunnel", async () => {
    await using proxy = await startRawServer();
    await using r = await rig({ transport: { proxy: { url: proxy.url } } });
    const call = r.text();
    const raw = await proxy.peer();
    const { method, target } = await raw.answer("HTTP/1.1 200 OK\r\n\r\n");
    assertEquals([method, target], ["CONNECT", r.server.host]);
    await (await Peer.greet(raw)).answer();
    assertEquals(await call, "/");
  });

  for (const showSecrets of [false, true]) {
    test(`the wiretap shows headers, with showSecrets: ${showSecrets}`, async () => {
      const lines: string[] = [];
      const log = (line: string) => lines.push(line);
      await using r = await rig({
        transport: { wiretap: { format: "text", log, showSecrets } },
      });
      // Huffman would make this longer, so it is sent as it is.
      const secret = `${SECRET}^^^^^^^^`;
      const call = r.text("/seen", { headers: { authorization: secret } });
      const peer = await r.peer();
      await peer.request();
      await peer.write(f.reply(1, "body", { "set-cookie": secret }));
      await call;
      const all = lines.join("\n");
      assertMatch(all, /stream 1: .*:path: \/seen/);
      assertMatch(all, /stream 1: :status: 200/);
      assert(all.includes("body"));
      assertEquals(all.split(SECRET).length - 1, showSecrets ? 4 : 0);
    });
  }

  test("behind a wrapper, each stream knows whether it was sent", async () => {
    await using server = await startRawServer();
    const inner = http2({ h2c: true })(server.url);
    await using http = new HttpClient({
      retry: { backoffMs: 0 },
      transport: () => ({
        ...inner,
        async connect({ signal, evict }) {
          const connection = await inner.connect({ signal, evict });
          return {
            ...connection,
            exchange: (...args) => connection.exchange(...args),
          };
        },
      }),
    });
    const send = () => http.fetch(server.url, { method: "POST" });
    const [refused, failed] = [send(), refusal(send(), "INTERNAL_ERROR")];
    const peer = await Peer.greet(await server.peer());
    await peer.write(
      f.reset((await peer.request()).id, f.REFUSED_STREAM),
      f.reset((await peer.request()).id, f.INTERNAL_ERROR),
    );
    await failed;
    const next = await Peer.greet(await server.peer(1));
    await next.request();
    await next.write(f.head(1), f.headers(1, { a: "b" }, true));
    const response = await refused;
    await response.text();
    assertEquals((await trailersOf(response)).get("a"), "b");
  });
}
