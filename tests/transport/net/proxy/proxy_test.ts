import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertMatch,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { ProxyError, type ProxyOptions } from "../../../../mod.ts";
import { tcp } from "../../../../transport/deno/mod.ts";
import { freePort } from "../../../support/programs.ts";
import { startServer, utf8 } from "../../../support/servers.ts";
import { connect, failureOf, greeting } from "../rig.ts";

const PEER = { hostname: "db.test", port: 0x1234 };
const SECRET = "hunter2";
const LOGIN = { username: "ann", password: SECRET };
const HELLO = [...utf8("hello\n")];
const OK = "HTTP/1.1 200 OK\r\n\r\nhello\n";
const GRANTED = [5, 0, 0, 1, 0, 0, 0, 0, 0, 0, ...HELLO];

/** Answers each request with the next of `answers`. It forwards nothing. */
function startProxy(scheme: string, ...answers: (string | number[])[]) {
  const requests: number[][] = [];
  const server = startServer(async (peer) => {
    for (const answer of answers) {
      requests.push([...await peer.read() ?? []]);
      await peer.write(
        typeof answer === "string" ? answer : Uint8Array.from(answer),
      );
    }
    await peer.closeWrite();
  });
  return {
    ...server,
    url: `${scheme}://127.0.0.1:${server.port}`,
    requests,
    head: () => String.fromCharCode(...requests[0]),
  };
}

function assertNoSecret(value: unknown): void {
  const text = Deno.inspect(value, { depth: 9, showHidden: true });
  for (const secret of [SECRET, btoa(`ann:${SECRET}`), "8675309"]) {
    assert(!text.includes(secret), text);
  }
}

Deno.test("names and addresses go to either kind of proxy in its own form", async () => {
  const name = (text: string) => [3, text.length, ...utf8(text)];
  const zeros = (count: number) => new Array<number>(count).fill(0);
  const targets: [string, string, number[]][] = [
    ["db.test", "db.test", name("db.test")],
    ["bücher.test", "xn--bcher-kva.test", name("xn--bcher-kva.test")],
    ["127.0.0.9", "127.0.0.9", [1, 127, 0, 0, 9]],
    ["::1", "[::1]", [4, ...zeros(15), 1]],
    ["[::1]", "[::1]", [4, ...zeros(15), 1]],
    [
      "::ffff:127.0.0.1",
      "[::ffff:127.0.0.1]",
      [4, ...zeros(10), 255, 255, 127, 0, 0, 1],
    ],
  ];
  for (const [hostname, host, address] of targets) {
    await using http = startProxy("http", OK);
    await using socks = startProxy("socks5", [5, 0], GRANTED);
    for (const { url } of [http, socks]) {
      const line = await greeting({ ...PEER, hostname, proxy: { url } });
      assertEquals(line, "hello");
    }
    assertEquals(
      http.head(),
      `CONNECT ${host}:4660 HTTP/1.1\r\nHost: ${host}:4660\r\n\r\n`,
    );
    assertEquals(socks.requests, [[5, 1, 0], [5, 1, 0, ...address, 18, 52]]);
  }
});

Deno.test("no byte beyond a proxy's answer is lost", async () => {
  const scripts: Parameters<typeof startProxy>[] = [
    ["http", "HTTP/1.0 204\n\nhello\n"],
    ["http", "HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nhello\n"],
    ["http", `HTTP/1.1 100 Continue\r\nA: b\r\n\r\n${OK}`],
    ["socks5h", [5, 0], [5, 0, 0, 3, 2, 97, 98, 0, 0, ...HELLO]],
    ["socks5", [5, 0], [5, 0, 0, 4, ...new Uint8Array(18), ...HELLO]],
  ];
  for (const script of scripts) {
    await using proxy = startProxy(...script);
    const line = await greeting({ ...PEER, proxy: { url: proxy.url } });
    assertEquals(line, "hello");
  }
});

Deno.test("credentials reach the proxy, and no event or wiretap", async () => {
  const seen: unknown[] = [];
  const log = (value: unknown) => seen.push(value);
  const wiretap = { format: "text", log } as const;
  const options = { ...PEER, onEvent: log, wiretap };
  await using http = startProxy("http", OK);
  const url = new URL(http.url.replace("//", `//%61nn:${SECRET}@`));
  await greeting({ ...options, proxy: { url } });
  assert(http.head().endsWith(`Basic ${btoa(`ann:${SECRET}`)}\r\n\r\n`));
  await using socks = startProxy("socks5", [5, 2], [1, 0], GRANTED);
  await greeting({ ...options, proxy: { url: socks.url, ...LOGIN } });
  assertEquals(socks.requests.slice(0, 2), [
    [5, 2, 0, 2],
    [1, 3, ...utf8("ann"), 7, ...utf8(SECRET)],
  ]);
  assert(seen.length > 0);
  assertNoSecret(seen);
});

Deno.test("a refusal or a broken answer is a ProxyError without credentials", async () => {
  const cases: [Parameters<typeof startProxy>, RegExp, number?][] = [
    [["http", `HTTP/1.1 407 ${SECRET}\r\n\r\n`], /the credentials/, 407],
    [["http", "HTTP/1.1 302 Found\r\n\r\n"], /status 302/, 302],
    [["http", "HTTP/1.1 999 Denied\r\n\r\n"], /status 999/, 999],
    [["http", `SSH-2.0 ${SECRET}\r\n`], /not HTTP/],
    [["http", "HTTP/1.1 200 OK\r\n"], /closed the connection/],
    [["http", "HTTP/1.1 100\r\n\r\n".repeat(1100)], /over 16384 bytes/],
    [["socks5", [5, 255]], /takes no username/],
    [["socks5", [5, 2], [1, 1]], /the credentials/],
    [["socks5", [5, 0], [5, 5]], /connection refused/, 5],
    [["socks5", [5, 0], [5, 0, 0, 9]], /not SOCKS5/],
    [["socks5", [5, 0], [5, 0, 0, 1, 0]], /closed the connection/],
    [["socks5", "HTTP/1.1 400\r\n\r\n"], /not SOCKS5/],
  ];
  for (const [script, pattern, status] of cases) {
    await using server = startProxy(...script);
    const proxy = { url: server.url, ...LOGIN };
    const error = await failureOf({ ...PEER, proxy });
    assertInstanceOf(error, ProxyError);
    assertMatch(error.message, pattern);
    assertEquals(error.status, status);
    assertNoSecret(error);
  }
});

Deno.test("a proxy that is down is named", async () => {
  const port = freePort();
  const url = `http://ann:${SECRET}@127.0.0.1:${port}`;
  const error = await failureOf({ ...PEER, proxy: { url } });
  assert(error.message.includes(`proxy at 127.0.0.1 port ${port}`));
  assertInstanceOf(error.cause, Deno.errors.ConnectionRefused);
  assertNoSecret(error);
});

Deno.test("a silent proxy is left at its time-out, or at an abort", async () => {
  await using server = startServer();
  using time = new FakeTime();
  const proxy = { url: `socks5://127.0.0.1:${server.port}`, timeoutMs: 700 };
  const failing = failureOf({ ...PEER, proxy });
  const first = await server.peer(0);
  await first.read();
  time.tick(700);
  assertMatch((await failing).message, /timed out after 700 ms/);
  assertEquals(await first.read(), null);

  const controller = new AbortController();
  const connecting = connect({ ...PEER, proxy }, controller.signal);
  const second = await server.peer(1);
  await second.read();
  controller.abort();
  const error = await assertRejects(() => connecting);
  assertStrictEquals(error, controller.signal.reason);
  assertEquals(await second.read(), null);
});

Deno.test("noProxy picks the route, and only the host that is dialled is resolved", async () => {
  await using server = startServer((peer) => peer.write("direct\n"));
  await using proxy = startProxy("http", OK);
  const cases: [string, string, boolean][] = [
    ["db.test", "*", true],
    ["DB.test.", "db.TEST", true],
    ["a.db.test", "db.test", true],
    ["a.db.test", ".db.test", true],
    ["a.db.test", "*.db.test", true],
    ["adb.test", "db.test", false],
    ["db.test", "127.0.0.1", false],
    ["127.0.0.1", "127.0.0.1", true],
    ["127.0.0.1", "127.0.0.0/9", true],
    ["127.0.0.1", "127.128.0.0/9", false],
    ["127.0.0.1", "0.1", false],
    ["127.0.0.1", "::/0", false],
  ];
  for (const [hostname, entry, isDirect] of cases) {
    const line = await greeting({
      hostname,
      port: server.port,
      proxy: { url: `http://proxy.test:${proxy.port}`, noProxy: [entry] },
      resolve(name) {
        assertEquals(name, isDirect ? hostname : "proxy.test");
        return Promise.resolve(["127.0.0.1"]);
      },
    });
    assertEquals(line, isDirect ? "direct" : "hello", `${hostname} ${entry}`);
  }
});

Deno.test("SOCKS4 is given an IPv4 address, and SOCKS4a a name", async () => {
  const resolve = () => Promise.resolve(["::1", "127.0.0.7"]);
  const cases: [string, string, number[], string][] = [
    ["socks4", "db.test", [127, 0, 0, 7], ""],
    ["socks4", "127.0.0.9", [127, 0, 0, 9], ""],
    ["socks4a", "127.0.0.9", [127, 0, 0, 9], ""],
    ["socks4a", "bücher.test", [0, 0, 0, 1], "xn--bcher-kva.test\0"],
    ["socks4a", "[::1]", [0, 0, 0, 1], "::1\0"],
    // As an address, it would leave the proxy waiting for a name.
    ["socks4a", "0.0.0.9", [0, 0, 0, 1], "0.0.0.9\0"],
  ];
  for (const [scheme, hostname, address, name] of cases) {
    await using socks = startProxy(scheme, [0, 90, 0, 0, 0, 0, 0, 0, ...HELLO]);
    const proxy = { url: socks.url, username: "ann" };
    assertEquals(
      await greeting({ ...PEER, hostname, resolve, proxy }),
      "hello",
    );
    assertEquals(socks.requests, [[
      4,
      1,
      18,
      52,
      ...address,
      ...utf8(`ann\0${name}`),
    ]]);
  }
});

Deno.test("SOCKS4's refusal or broken answer is a ProxyError", async () => {
  const cases: [number[], RegExp, number?][] = [
    [[0, 91], /rejected or failed/, 91],
    [[0, 90, 0], /closed the connection/],
    [[5, 255], /not SOCKS4/],
  ];
  for (const [answer, message, status] of cases) {
    await using socks = startProxy("socks4a", answer);
    const error = await failureOf({ ...PEER, proxy: { url: socks.url } });
    assertInstanceOf(error, ProxyError);
    assertMatch(error.message, message);
    assertEquals(error.status, status);
  }
});

Deno.test("SOCKS4 is not asked for a peer that has only IPv6", async () => {
  await using socks = startProxy("socks4");
  const options = { ...PEER, proxy: { url: socks.url } };
  assertThrows(() => tcp({ ...options, hostname: "::1" }), RangeError, "IPv6");
  const resolve = () => Promise.resolve(["::1"]);
  const error = await failureOf({ ...options, resolve });
  assertMatch(error.message, /no IPv4 address, which a socks4: proxy needs/);
});

Deno.test("bad proxy options throw at once, without credentials", () => {
  const url = "http://127.0.0.1:1";
  const cases: [unknown, string][] = [
    [`http://ann:${SECRET}@127.0.0.1`, "such as { url }"],
    [new URL(url), "as { url }"],
    [{ href: url }, "as { url }"],
    [{}, "proxy.url"],
    [{ url, tls: {} }, "needs an https: proxy"],
    [{ url: "https://[::1]", tls: SECRET }, "tls must be"],
    [{ url: "https://[::1]", tls: { caCerts: [SECRET] } }, "proxy: caCerts"],
    [{ url: "https://[::1]", tls: { alpnProtocols: ["h2"] } }, "no alpn"],
    [{ url: `ftp://ann:${SECRET}@127.0.0.1` }, "proxy.url"],
    [{ url: `http://ann:${SECRET}` }, "proxy.url"],
    [{ url: "http://ann:1/x@127.0.0.1" }, "percent-encoded"],
    [{ url, username: "ann", password: 8675309 }, "must be a string"],
    [{ url, password: SECRET }, "needs a username"],
    [{ url, username: `ann:${SECRET}` }, "no colon"],
    [{ url: "socks5://[::1]", username: "é".repeat(128) }, "255 bytes"],
    [{ url: `socks4://ann:${SECRET}@127.0.0.1` }, "only a username"],
    [{ url: "socks4a://a%00b@127.0.0.1" }, "no NUL"],
    [{ url, pass: SECRET }, "unknown option"],
    [{ url, noProxy: ["127.0.0.0/33"] }, "noProxy"],
    [{ url, noProxy: "db.test" }, "noProxy"],
    [{ url, timeoutMs: 0 }, "timeoutMs"],
  ];
  for (const [given, includes] of cases) {
    const proxy = given as ProxyOptions;
    assertNoSecret(
      assertThrows(() => tcp({ ...PEER, proxy }), Error, includes),
    );
  }
  for (const hostname of ["a\r\nb", "a b", "a?b", "a:b:c", "a".repeat(256)]) {
    const create = () => tcp({ ...PEER, hostname, proxy: { url } });
    assertThrows(create, RangeError, "hostname");
  }
});
