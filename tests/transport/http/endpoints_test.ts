import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import {
  ConnectError,
  fetchTransport,
  HttpClient,
  type PoolEvent,
} from "../../../mod.ts";
import { denoFetch, http1 } from "../../../transport/deno/mod.ts";
import { createAuthority } from "../../support/certificates.ts";
import { startHttpServer } from "../../support/http_server.ts";
import { startServer } from "../../support/servers.ts";
import { until } from "../../support/time.ts";

const baseUrl = "http://service.test";

/** A transport that answers with the URL that it was given. */
const mirror = fetchTransport({
  fetch: (url: string) => Promise.resolve(new Response(url)),
});

Deno.test("bad endpoints are refused by name", () => {
  const cases: [object, string][] = [
    [
      { baseUrl: undefined, endpoints: ["http://a.test"] },
      "endpoints needs a baseUrl",
    ],
    [{ strategy: "failover" }, "strategy needs endpoints"],
    [{ endpoints: "http://a.test" }, "endpoints must be"],
    [{ endpoints: [] }, "endpoints is empty"],
    [{ endpoints: ["a.test:80"] }, "endpoints[0] must be"],
    [
      { endpoints: ["http://a.test", "http://b.test/v1"] },
      "endpoints[1] must be",
    ],
    [{ endpoints: ["http://me:secret@a.test"] }, "endpoints[0] must be"],
    [{ endpoints: [null] }, "endpoints[0] must be"],
    [{ endpoints: [{ hostname: "a.test" }] }, "endpoints[0].port"],
    [
      { endpoints: ["http://A.test/", { hostname: "a.test", port: 80 }] },
      "endpoints[1] is the same",
    ],
    [{ endpoints: ["http://a.test"], ejectAfter: 0 }, "ejectAfter"],
  ];
  for (const [options, text] of cases) {
    const { message } = assertThrows(
      () => new HttpClient({ baseUrl, ...options }),
      Error,
      text,
    );
    assert(!message.includes("secret"), message);
  }
});

Deno.test("an address has baseUrl's scheme, and an origin its own", async () => {
  await using http = new HttpClient({
    transport: mirror,
    baseUrl: "https://service.test:8443",
    endpoints: [
      { hostname: "::1", port: 80 },
      new URL("http://a.test"),
      "http://b.test:443",
    ],
    strategy: "roundRobin",
  });
  const urls = [];
  for (let i = 0; i < 3; i++) {
    urls.push(await (await http.fetch("/.//x?y")).text());
  }
  assertEquals(urls.sort(), [
    "http://a.test//x?y",
    "http://b.test:443//x?y",
    "https://[::1]:80//x?y",
  ]);
});

Deno.test("a function's list is followed, and onEvent gets only a pool's events", async () => {
  let list = ["ftp://a.test"];
  const told: string[] = [];
  const types = new Set<string>();
  await using http = new HttpClient({
    transport: mirror,
    baseUrl,
    endpoints: () => list,
    refreshMs: 5,
    onEvent: (event: PoolEvent) => types.add(event.type),
    onEndpointEvent: ({ type, endpoint }) =>
      endpoint && told.push(`${type} ${endpoint}`),
  });
  await assertRejects(
    () => http.fetch("/", { retry: false }),
    ConnectError,
    "endpoints[0] must be",
  );
  list = ["http://a.test"];
  assertEquals(await (await http.fetch("/")).text(), "http://a.test/");
  list = ["http://b.test"];
  await until(() => told.length === 3);
  assertEquals(await (await http.fetch("/")).text(), "http://b.test/");
  assertEquals(told, [
    "arrive http://a.test",
    "arrive http://b.test",
    "depart http://a.test",
  ]);
  assertEquals([...types].sort(), ["acquire", "close", "create", "release"]);
});

Deno.test("optionsFor is asked about baseUrl's origin, which a time-out names", async () => {
  await using server = await startHttpServer();
  await using http = new HttpClient({
    baseUrl,
    endpoints: [server.url],
    optionsFor: (origin) =>
      origin === baseUrl ? { maxConnections: 1, acquireTimeoutMs: 0 } : {},
  });
  const first = http.fetch("/");
  const visit = await server.visit();
  await assertRejects(() => http.fetch("/"), Error, `pool "${baseUrl}"`);
  visit.reply(200);
  await (await first).text();
});

Deno.test("http1 keeps baseUrl's Host, and checks its name in the certificate", async () => {
  const ca = await createAuthority();
  await using server = Deno.serve(
    {
      hostname: "127.0.0.1",
      port: 0,
      onListen() {},
      ...await ca.server(["service.test"]),
    },
    (request) => new Response(request.headers.get("host")),
  );
  const clientOf = (baseUrl: string) =>
    new HttpClient({
      transport: http1({ tls: { caCerts: [ca.cert] } }),
      baseUrl,
      endpoints: [{ hostname: "127.0.0.1", port: server.addr.port }],
      retry: false,
    });
  await using right = clientOf("https://service.test:8443");
  assertEquals(await (await right.fetch("/")).text(), "service.test:8443");
  await using wrong = clientOf("https://other.test");
  const error = await assertRejects(() => wrong.fetch("/"), TypeError);
  assert(
    /GET https:\/\/other\.test.*certificate/.test(Object(error).detail),
    Object(error).detail,
  );
});

Deno.test("denoFetch keeps baseUrl's Host with allowHost", async () => {
  await using server = await startHttpServer((visit) =>
    visit.reply(200, visit.headers.host)
  );
  await using http = new HttpClient({
    transport: denoFetch({ allowHost: true }),
    baseUrl,
    endpoints: [server.url],
  });
  assertEquals(await (await http.fetch("/")).text(), "service.test");
});

Deno.test("http1 asks a proxy for a tunnel to the endpoint", async () => {
  await using proxy = startServer();
  await using http = new HttpClient({
    transport: http1({ proxy: { url: `http://127.0.0.1:${proxy.port}` } }),
    baseUrl,
    endpoints: ["http://a.test:81"],
    retry: false,
  });
  const failing = assertRejects(() => http.fetch("/"));
  const peer = await proxy.peer();
  assertEquals(await peer.readLine(), "CONNECT a.test:81 HTTP/1.1");
  peer.close();
  await failing;
});

for (const [name, transport] of Object.entries({ http1, fetchTransport })) {
  Deno.test(`${name}: a hang-up during a sound upload counts against an endpoint`, async () => {
    await using server = await startHttpServer((visit) => visit.hangUp());
    const events: string[] = [];
    await using http = new HttpClient({
      transport: transport(),
      baseUrl,
      endpoints: [server.url],
      ejectAfter: 1,
      onEndpointEvent: ({ type }) => events.push(type),
    });
    const body = ReadableStream.from([new Uint8Array(3)]);
    await assertRejects(() => http.fetch("/", { method: "POST", body }));
    assertEquals(events, ["arrive", "eject"]);
  });
}

for (const status of [429, 500]) {
  Deno.test(`an endpoint that answers ${status} at once attracts no requests`, async () => {
    // The good endpoints' bodies never end, so the bad one always looks idle.
    const fetch = (url: string) =>
      Promise.resolve(
        url.includes("bad")
          ? new Response(null, { status })
          : new Response(new ReadableStream()),
      );
    await using http = new HttpClient({
      transport: fetchTransport({ fetch }),
      baseUrl,
      endpoints: ["http://a.test", "http://b.test", "http://bad.test"],
      maxConnections: 200,
    });
    const responses = [];
    for (let i = 0; i < 200; i++) responses.push(await http.request("/"));
    for (const { body } of responses) await body?.cancel();
    const refused = responses.filter(({ ok }) => !ok).length;
    assert(refused < 60, `${refused}`);
  });
}
