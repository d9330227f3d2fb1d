import { assert, assertEquals, assertMatch } from "@std/assert";
import { createServer } from "node:tls";
import { createAuthority } from "../support/certificates.ts";
import { closedPort } from "../support/servers.ts";
import { until } from "../support/time.ts";
import { listen } from "../transport/net/tls_suite/rig.ts";
import { test } from "./http1_rig.ts";
import { failure, times, WOKE_THE_DEAD } from "./rig.ts";
import { storm } from "./storm.ts";

const ca = await createAuthority();
const oks = (count: number) => times(count, () => "ok");

test("one request reuses exactly its cap of sockets", async (edge, up) => {
  assertEquals(await edge.call("alone", `${up.origin}/slow`, 40), oks(40));
  assertEquals([up.sockets.accepted, up.paths.length], [4, 40]);
  await until(() => up.sockets.open === 0);
});

test(
  "a Durable Object reuses its sockets across requests",
  async (edge, up) => {
    const call = (path: string) => edge.call("viaObject", up.origin + path);
    const held = times(8, () => call("/silent"));
    for (const count of [4, 8]) {
      await until(() => up.paths.length === count);
      up.finish("ok");
    }
    assertEquals(await Promise.all(held), oks(8));
    assertEquals(await Promise.all(times(30, () => call("/slow"))), oks(30));
    for (let i = 0; i < 5; i++) assertEquals(await call("/"), "ok");
    assertEquals([up.sockets.accepted, up.paths.length], [4, 43]);
  },
);

test(
  "successive requests share a slot, each with its socket",
  async (edge, up) => {
    for (let i = 0; i < 20; i++) {
      const init = { method: "POST", body: "x", retry: false } as const;
      assertEquals(await edge.call("text", up.origin, init), "ok");
    }
    assertEquals([up.sockets.accepted, up.paths.length], [20, 20]);
    assertEquals((await edge.call("stats")).closed, 0);
    await until(() => up.sockets.open === 0);
    await edge.call("close");
  },
);

test("concurrent requests share the cap", async (edge, up) => {
  const calls = times(
    100,
    (i) => edge.call("text", `${up.origin}/slow/${i}`, { retry: false }),
  );
  assertEquals(await Promise.all(calls), oks(100));
  assertEquals(up.paths.length, 100);
  assert(up.peak <= 4);
  const { leased, closed } = await edge.call("stats");
  assertEquals([leased, closed], [0, 0]);
});

test(
  "a socket is closed when its slot passes on, though its request stays",
  async (edge, up) => {
    await edge.call("setUp", { maxConnections: 1 });
    const both = times(
      2,
      () => edge.call("stay", `${up.origin}/slow`, 30, "go"),
    );
    await until(() => up.paths.length === 60);
    await until(() => up.sockets.open === 1);
    assert(up.sockets.peak < 10, `${up.sockets.peak} were open at once`);
    // The end of a socket that was left must not cost the slot its new one.
    assertEquals((await edge.call("stats")).closed, 0);
    await edge.call("raise", "go");
    await Promise.all(both);
  },
);

test("160 requests are served while 40 are reset", async (edge, up) => {
  await storm({
    doom: (id) =>
      edge.doom("text", up.origin + (id % 2 ? "/silent" : "/begun")),
    request: async () =>
      assertEquals(await edge.call("text", `${up.origin}/slow`), "ok"),
    stats: () => edge.call("stats"),
  });
  const four = times(4, () => edge.call("text", `${up.origin}/silent/last`));
  await until(() => up.paths.filter((path) => /last/.test(path)).length === 4);
  up.finish("ok");
  assertEquals(await Promise.all(four), oks(4));
  assertEquals(up.peak, 4);
  await until(() => up.sockets.open === 0);
}, { mayLog: WOKE_THE_DEAD });

test(
  "a client that leaves a proxied download frees its slot",
  async (edge, up) => {
    await edge.call("setUp", { maxConnections: 1 });
    const download = await edge.doom("proxy", `${up.origin}/begun`);
    await until(() => download.received().includes("begun,"));
    await download.reset();
    assertEquals(await edge.call("text", up.origin), "ok");
    await until(() => up.sockets.open === 0);
  },
);

test("a time-out, an abort or a cancel closes the socket", async (edge, up) => {
  await edge.call("setUp", { maxConnections: 1 });
  const late = { responseTimeoutMs: 100 }, slow = { bodyTimeoutMs: 100 };
  const abort = async (path: string) => {
    const call = edge.call("textUnless", up.origin + path, path);
    await until(() => up.paths.includes(path));
    await edge.call("raise", path);
    return call;
  };
  const cases: [() => Promise<unknown>, RegExp][] = [
    [() => edge.call("text", `${up.origin}/silent`, late), /responseTimeoutMs/],
    [() => edge.call("text", `${up.origin}/begun`, slow), /bodyTimeoutMs/],
    [() => abort("/silent/a"), /^Error: \/silent\/a$/],
    [() => abort("/begun/a"), /^Error: \/begun\/a$/],
    [() => edge.call("cancel", `${up.origin}/begun`), /^no error/],
  ];
  for (const [call, expected] of cases) {
    // This leaves the slot with another request's socket.
    assertEquals(await edge.call("text", up.origin), "ok");
    assertMatch(await failure(call()), expected);
    await until(() => up.sockets.open === 0);
  }
  assertEquals(await edge.call("text", up.origin), "ok");
});

test("closing the client ends another request's call", async (edge, up) => {
  await edge.call("text", up.origin);
  const call = failure(edge.call("text", `${up.origin}/silent`));
  await until(() => up.live.size === 1);
  await edge.call("close");
  assertMatch(await call, /^\w+Error: .*closed/);
  await until(() => up.sockets.open === 0);
});

test("a server that is down is a network error", async (edge) => {
  const url = `http://127.0.0.1:${await closedPort()}`;
  assertMatch(
    await failure(edge.call("text", url)),
    /^TypeError: fetch failed/,
  );
  assertEquals((await edge.call("stats")).leased, 0);
}, { mayLog: /connect\(\): Connection refused/ });

test("only an idempotent request is sent again", async (edge, up) => {
  assertEquals(await edge.call("text", `${up.origin}/broken-once/get`), "ok");
  const post = edge.call("post", `${up.origin}/broken-once/post`, "bytes");
  assertMatch(await failure(post), /^TypeError: fetch failed/);
  assertEquals(up.paths.length, 3);
});

test("https is verified, and its sockets are reused", async (edge) => {
  let handshakes = 0;
  const start = async (hosts?: string[]) =>
    listen(createServer(await ca.server(hosts), (peer) => {
      handshakes++;
      peer.on("error", () => {}).on(
        "data",
        () => peer.write("HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nok"),
      );
    }));
  // First, since TLS servers in one Deno resume each other's sessions.
  await using other = await start(["other.test"]);
  assertMatch(
    await failure(edge.call("text", `https://localhost:${other.port}`)),
    /^TypeError: fetch failed/,
  );
  handshakes = 0;
  await using server = await start();
  const url = `https://localhost:${server.port}`;
  assertEquals(await edge.call("alone", url, 40), oks(40));
  assert(handshakes <= 4);
  for (let i = 0; i < 3; i++) assertEquals(await edge.call("text", url), "ok");
}, { caCert: ca.cert, mayLog: /certificate (is not trusted|not valid)/ });

test("what a Worker cannot set is refused", async (edge, up) => {
  const url = up.origin.replace("http", "https");
  const cases = {
    keepAlive: { keepAlive: true },
    localAddress: { localAddress: "127.0.0.1" },
    localPort: { localPort: 20_000 },
    socketPath: { socketPath: "none.sock" },
    'proxy: "env"': { proxy: "env" as const },
    "tls.caCerts": { tls: { caCerts: [ca.cert] } },
    "tls.cert": { tls: await ca.client("me") },
    "tls.serverName": { tls: { serverName: "other.test" } },
    "tls.alpnProtocols": { tls: { alpnProtocols: ["http/1.1"] } },
    "tls with proxy": { proxy: { url: up.origin } },
    "tls with resolve": {},
  };
  for (const [name, options] of Object.entries(cases)) {
    assertMatch(
      await edge.call("refusal", url, options, name.endsWith("resolve")),
      new RegExp(`^TypeError: Cannot .*: a Worker cannot set ${name}$`),
    );
  }
  assertEquals(up.sockets.accepted, 0);
});
