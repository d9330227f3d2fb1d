import { assert, assertEquals, assertRejects } from "@std/assert";
import net from "node:net";
import process from "node:process";
import { HttpClient } from "../../../../../mod.ts";
import { createAuthority } from "../../../../support/certificates.ts";
import {
  assertNoSecret,
  echoing,
  post,
  refusal,
  reply,
  SECRET,
  type Suite,
} from "./rig.ts";
import {
  headerOf,
  type RawPeer,
  type Received,
  startRawServer,
} from "./server.ts";

const BASIC = `Basic ${btoa(`me:${SECRET}`)}`;

/** Grants a CONNECT, and joins it to a loopback port whatever it asked for. */
async function tunnel(peer: RawPeer, port: number): Promise<string> {
  const head = await peer.head();
  const far = net.connect({ host: "127.0.0.1", port }).on("error", () => {});
  peer.socket.removeAllListeners("data").on("close", () => far.destroy());
  peer.socket.pipe(far).pipe(peer.socket);
  await peer.write("HTTP/1.1 200 OK\r\n\r\n");
  return head;
}

/** Makes these the only proxy variables, until it is disposed of. */
function proxyEnv(values: Record<string, string>): Disposable {
  const names = ["http", "https", "all", "no"]
    .flatMap((name) => [`${name}_proxy`, `${name}_proxy`.toUpperCase()]);
  function set(to: Record<string, string | undefined>): void {
    for (const name of names) {
      if (to[name] === undefined) delete process.env[name];
      else process.env[name] = to[name];
    }
  }
  const saved = Object.fromEntries(names.map((n) => [n, process.env[n]]));
  set(values);
  return { [Symbol.dispose]: () => set(saved) };
}

export function proxyTests({ test, rig, http1 }: Suite): void {
  test("an HTTP proxy is sent an http URL whole, with its credentials", async () => {
    const seen: Received[] = [];
    await using proxy = await startRawServer(echoing(seen));
    await using r = await rig({
      transport: { proxy: { url: `http://me:${SECRET}@${proxy.host}` } },
    });
    assertEquals(await r.text("/a?b#c", post("!")), `${r.server.url}/a?b!`);
    assertEquals(
      await r.text(`http://u:p@${r.server.host}`),
      `${r.server.url}/`,
    );
    assertEquals(headerOf(seen[0].head, "host"), r.server.host);
    assertEquals(headerOf(seen[0].head, "proxy-authorization"), BASIC);
    assertEquals([proxy.peers.length, r.server.peers.length], [2, 0]);
  });

  test("an https proxy is sent an http URL whole, inside TLS", async () => {
    const ca = await createAuthority();
    await using proxy = await startRawServer(undefined, {
      tls: await ca.server(),
    });
    const url = `https://me:${SECRET}@${proxy.host}`;
    await using r = await rig({
      transport: { proxy: { url, tls: { caCerts: [ca.cert] } } },
    });
    for (const path of ["/a?b", "/c"]) {
      const text = r.text(path, post("!"));
      const { head, target, body } = await (await proxy.peer())
        .answer(reply("ok", "connection: keep-alive"));
      assertEquals([await text, target, body], [
        "ok",
        r.server.url + path,
        "!",
      ]);
      assertEquals(headerOf(head, "proxy-authorization"), BASIC);
    }
    await using wary = await rig({
      transport: { proxy: { url }, tls: { caCerts: [ca.cert] } },
      client: { retry: false },
    });
    await refusal(wary.fetch("/"));
  });

  test("a proxy's socket is reused only if it says keep-alive", async () => {
    const fields = [
      "Connection: Keep-Alive",
      "Proxy-Connection: keep-alive",
      "a: b",
    ];
    await using proxy = await startRawServer(async (peer) => {
      for (const field of fields) await peer.answer(reply("ok", field));
    });
    await using r = await rig({ transport: { proxy: { url: proxy.url } } });
    for (let i = 0; i < 3; i++) await r.text();
    assertEquals([proxy.peers.length, r.http.stats().idle], [1, 0]);
  });

  test("https goes by CONNECT, and the origin sees no proxy credentials", async () => {
    const ca = await createAuthority();
    const seen: Received[] = [];
    await using proxy = await startRawServer();
    await using r = await rig({
      transport: {
        tls: { caCerts: [ca.cert] },
        proxy: { url: proxy.url, username: "me", password: SECRET },
      },
      place: { tls: await ca.server() },
      script: echoing(seen),
    });
    const text = r.text("/a");
    const head = await tunnel(await proxy.peer(), r.server.port);
    assertEquals([await text, await r.text("/b")], ["/a", "/b"]);
    assert(head.startsWith(`CONNECT ${r.server.host} HTTP/1.1\r\n`), head);
    assertEquals(headerOf(head, "proxy-authorization"), BASIC);
    assertEquals(headerOf(seen[0].head, "proxy-authorization"), undefined);
  });

  test("a refused CONNECT is an error, and not a response", async () => {
    await using proxy = await startRawServer((peer) =>
      peer.answer("HTTP/1.1 407 Who\r\ncontent-length: 0\r\n\r\n")
    );
    await using r = await rig({
      transport: { proxy: { url: `http://me:${SECRET}@${proxy.host}` } },
    });
    await refusal(r.fetch(`https://${r.server.host}/`), "407");
  });

  test("SOCKS5 is told the name, and then carries the request", async () => {
    let asked = "";
    await using proxy = await startRawServer(async (peer, index) => {
      await peer.take((await peer.take(2)).charCodeAt(1));
      await peer.write("\x05\x00");
      asked = await peer.take((await peer.take(5)).charCodeAt(4) + 2);
      await peer.write(`\x05\x00\x00\x01${"\0".repeat(6)}`);
      await echoing()(peer, index);
    });
    await using r = await rig({
      transport: { proxy: { url: `socks5://${proxy.host}` } },
    });
    assertEquals(await r.text("http://app.test/a"), "/a");
    assertEquals(asked, "app.test\x00\x50");
  });

  test("SOCKS4 and SOCKS4a carry a request, from options or the environment", async () => {
    const requests = {
      socks4: "\x04\x01\x00\x50\x7f\0\0\x01ann\0",
      socks4a: "\x04\x01\x00\x50\0\0\0\x01ann\0localhost\0",
    };
    for (const [scheme, request] of Object.entries(requests)) {
      const asked: string[] = [];
      await using proxy = await startRawServer(async (peer, index) => {
        asked.push(await peer.take(request.length));
        await peer.write(`\0\x5a${"\0".repeat(6)}`);
        await echoing()(peer, index);
      });
      const url = `${scheme}://ann@${proxy.host}`;
      using _env = proxyEnv({ all_proxy: url });
      for (const option of [{ url }, "env" as const]) {
        await using r = await rig({ transport: { proxy: option } });
        assertEquals(await r.text("http://localhost/a"), "/a");
      }
      assertEquals(asked, [request, request]);
    }
  });

  test("the environment's proxy is used on request, as no_proxy allows", async () => {
    await using proxy = await startRawServer(echoing());
    await using origin = await startRawServer(echoing());
    const http_proxy = proxy.url;
    async function isProxied(env: Record<string, string>, ask = true) {
      using _env = proxyEnv(env);
      const transport = http1(ask ? { proxy: "env" } : {});
      await using http = new HttpClient({ transport });
      return await (await http.fetch(origin.url)).text() !== "/";
    }
    const cases: [Record<string, string>, boolean][] = [
      [{}, false],
      [{ http_proxy }, true],
      [{ HTTP_PROXY: proxy.host }, true],
      [{ all_proxy: http_proxy }, true],
      [{ http_proxy, HTTP_PROXY: "bad://", all_proxy: "bad://" }, true],
      [{ https_proxy: http_proxy }, false],
      [{ http_proxy, no_proxy: "*" }, false],
      [{ http_proxy, NO_PROXY: "<local>, a.test 127.0.0.0/8" }, false],
      [{ http_proxy, no_proxy: `a.test,${origin.host}` }, false],
      [{ http_proxy, no_proxy: `a.test,${proxy.host}` }, true],
      [{ http_proxy: "bad://", no_proxy: "127.0.0.1" }, false],
    ];
    for (const [env, expected] of cases) {
      assertEquals(await isProxied(env), expected, JSON.stringify(env));
    }
    assertEquals(await isProxied({ http_proxy }, false), false);
  });

  test("https_proxy is for https", async () => {
    const ca = await createAuthority();
    await using proxy = await startRawServer();
    using _env = proxyEnv({ https_proxy: proxy.url });
    await using r = await rig({
      transport: { proxy: "env", tls: { caCerts: [ca.cert] } },
      place: { tls: await ca.server() },
      script: echoing(),
    });
    const text = r.text("/a");
    await tunnel(await proxy.peer(), r.server.port);
    assertEquals(await text, "/a");
  });

  test("a bad proxy variable is named, and not passed over", async () => {
    using _env = proxyEnv({ HTTP_PROXY: `ftp://me:${SECRET}@127.0.0.1` });
    await using r = await rig({
      transport: { proxy: "env" },
      script: echoing(),
    });
    assertNoSecret(
      await assertRejects(() => r.fetch("/"), RangeError, "HTTP_PROXY"),
    );
    assertEquals(r.server.peers.length, 0);
  });
}
