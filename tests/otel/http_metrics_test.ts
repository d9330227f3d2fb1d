import { assert, assertEquals, assertRejects } from "@std/assert";
import type { Histogram } from "@opentelemetry/sdk-metrics";
import { gzipSync } from "node:zlib";
import { fetchTransport } from "../../mod.ts";
import { http1 } from "../../transport/deno/mod.ts";
import { until } from "../support/time.ts";
import { LARGE, ok, streamOf } from "../transport/http/suite/rig.ts";
import { onBothTransports, POOL_NAME, startClient } from "./rig.ts";

const DURATION = "http.client.request.duration";
const SENT = "http.client.request.body.size";
const RECEIVED = "http.client.response.body.size";

onBothTransports(
  "a request's metrics are those of the conventions",
  async (start, hasSockets) => {
    await using r = await start({}, (visit) => visit.reply(201, "hello"));
    const began = performance.now();
    await r.text("/users/7?a=b", { method: "POST", body: "é!" });
    const seconds = (performance.now() - began) / 1000;
    const report = await r.collect();
    const attributes = {
      ...r.peer,
      "url.scheme": "http",
      "http.request.method": "POST",
      "http.response.status_code": 201,
      ...hasSockets && { "network.protocol.version": "1.1" },
    };
    assertEquals(report.counts(DURATION), [[attributes, 1]]);
    const { sum, buckets } = report.points(DURATION)[0].value as Histogram;
    assert(sum! > 0 && sum! <= seconds);
    assertEquals(
      buckets.boundaries.join(" "),
      "0.005 0.01 0.025 0.05 0.075 0.1 0.25 0.5 0.75 1 2.5 5 7.5 10",
    );
    assertEquals(report.series(SENT), [[attributes, [1, 3]]]);
    assertEquals(report.series(RECEIVED), [[attributes, [1, 5]]]);
    assertEquals(
      report.metrics.map(({ descriptor: { name, unit } }) => `${name} ${unit}`)
        .filter((line) => line.startsWith("http.")).sort(),
      [
        "http.client.active_requests {request}",
        "http.client.open_connections {connection}",
        `${SENT} By`,
        `${DURATION} s`,
        `${RECEIVED} By`,
      ],
    );
    assertEquals(report.counts("db.client.connection.use_time"), [
      [{ [POOL_NAME]: r.server.url }, 1],
    ]);
    assertEquals(
      report.points("leasepool.channel.io", r.peer).length,
      hasSockets ? 2 : 0,
    );
  },
);

onBothTransports(
  "active requests and open connections rise and fall",
  async (start) => {
    await using r = await start({});
    const origin = { ...r.peer, "url.scheme": "http" };
    async function assertCounts(
      requests: number,
      idle: number,
      active: number,
    ) {
      const report = await r.collect();
      assertEquals(report.series("http.client.active_requests"), [
        [origin, requests],
      ]);
      assertEquals(report.series("http.client.open_connections"), [
        [{ ...origin, "http.connection.state": "idle" }, idle],
        [{ ...origin, "http.connection.state": "active" }, active],
      ]);
    }
    const texts = [r.text("/"), r.text("/")];
    const first = await r.server.visit();
    await assertCounts(2, 0, 1);
    first.reply(200);
    (await r.server.visit(1)).reply(200);
    await Promise.all(texts);
    await assertCounts(0, 1, 0);
    await r.http.close();
    await assertCounts(0, 0, 0);
  },
);

onBothTransports("bodies of each kind are measured", async (start) => {
  await using r = await start({}, (visit) => {
    if (visit.path === "/large") return visit.reply(200, LARGE);
    if (visit.path !== "/chunked") return visit.reply(200, "ok");
    visit.response.write("abc");
    visit.response.end("de");
  });
  const cases: [string, RequestInit, number | undefined, number][] = [
    ["/", { method: "HEAD" }, undefined, 0],
    ["/large", {}, undefined, LARGE.length],
    ["/chunked", {}, undefined, 5],
    ["/", { method: "PUT", body: new Uint16Array(3) }, 6, 2],
    ["/", { method: "PUT", body: new Blob(["abc"]) }, 3, 2],
    ["/", { method: "PUT", body: new URLSearchParams({ a: "é" }) }, 8, 2],
    ["/", { method: "PUT", body: streamOf("abc") }, undefined, 2],
  ];
  for (const [path, init, sent, received] of cases) {
    await r.text(path, init);
    const report = await r.collectDelta();
    assertEquals(report.values(SENT), sent ? [[1, sent]] : []);
    assertEquals(report.values(RECEIVED), [[1, received]]);
  }
});

onBothTransports("only bytes that travelled are counted", async (start) => {
  await using r = await start({ retry: false });
  const fetching = r.http.fetch("/");
  const visit = await r.server.visit();
  visit.response.writeHead(200, { "content-length": 1e6 }).write("abc");
  const reader = (await fetching).body!.getReader();
  await reader.read();
  await assertRejects(() =>
    r.http.fetch("/", { method: "PUT", body: "unsent", acquireTimeoutMs: 0 })
  );
  visit.hangUp();
  await assertRejects(() => reader.read());
  await until(() => r.spans().length === 2);
  const report = await r.collect();
  assertEquals(report.values(RECEIVED), [[1, 3]]);
  assertEquals(report.values(SENT), []);
  assertEquals(report.points(DURATION).length, 2);
});

Deno.test("a body that http1 decodes counts at the length that travelled", async () => {
  await using r = await startClient(
    { transport: http1() },
    (visit) =>
      visit.reply(200, gzipSync(LARGE), { "content-encoding": "gzip" }),
  );
  await r.text("/");
  assertEquals((await r.collect()).values(RECEIVED), [[
    1,
    gzipSync(LARGE).length,
  ]]);
});

Deno.test("a decoded body counts at its stated length, where fetch keeps that", async () => {
  const headers = { "content-encoding": "gzip", "content-length": "30" };
  const fetch = () => Promise.resolve(new Response(LARGE, { headers }));
  await using r = await startClient({ transport: fetchTransport({ fetch }) });
  await r.text("/");
  assertEquals((await r.collect()).values(RECEIVED), [[1, 30]]);
});

Deno.test("urlTemplate names spans and series, and cannot harm a request", async () => {
  await using r = await startClient({
    otel: {
      urlTemplate(url) {
        const { pathname } = url;
        url.pathname = "/changed";
        if (pathname === "/throws") throw new Error("ignored");
        if (pathname === "/rejects") return Promise.reject(1) as never;
        return pathname.startsWith("/users/") ? "/users/{id}" : undefined;
      },
    },
  }, ok);
  const paths = ["/users/1", "/users/2", "/other", "/throws", "/rejects"];
  for (const path of paths) assertEquals(await r.text(path), "ok");
  assertEquals(r.server.visits.map(({ path }) => path), paths);
  assertEquals(
    r.spans().map(({ name }) => name),
    ["GET /users/{id}", "GET /users/{id}", "GET", "GET", "GET"],
  );
  assertEquals(
    (await r.collect()).counts(DURATION)
      .map(([attributes, count]) => [attributes["url.template"], count]),
    [["/users/{id}", 2], [undefined, 3]],
  );
});

Deno.test("knownMethods replaces the list of methods", async () => {
  await using r = await startClient({ otel: { knownMethods: ["PURGE"] } }, ok);
  for (const method of ["PURGE", "GET"]) await r.text("/", { method });
  assertEquals(
    r.spans().map(({ name, attributes }) => [
      name,
      attributes["http.request.method"],
      attributes["http.request.method_original"],
    ]),
    [["PURGE", "PURGE", undefined], ["HTTP", "_OTHER", "GET"]],
  );
});
