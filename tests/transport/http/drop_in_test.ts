import { assert, assertEquals, assertInstanceOf } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { createHash } from "node:crypto";
import { gzipSync } from "node:zlib";
import {
  ConnectError,
  fetchTransport,
  HttpClient,
  HttpTimeoutError,
} from "../../../mod.ts";
import { denoFetch, http1 } from "../../../transport/deno/mod.ts";
import { startHttpServer } from "../../support/http_server.ts";
import { advance, settle } from "../../support/time.ts";
import { startRawServer } from "./http1/suite/server.ts";
import { failure, LARGE, makeRig, streamOf } from "./suite/rig.ts";

const LOOPBACK = { hostname: "127.0.0.1", port: 0, onListen() {} };

for (
  const [name, create] of Object.entries({ fetchTransport, denoFetch, http1 })
) {
  Deno.test(`${name}: integrity is checked against the last body, by the strongest hash`, async () => {
    await using r = await makeRig(
      create(),
      {},
      (visit) =>
        visit.path === "/"
          ? visit.reply(302, "moved", { location: "/a" })
          : visit.reply(200, LARGE),
    );
    const right = `sha384-${
      createHash("sha384").update(LARGE).digest("base64")
    }`;
    const response = await r.fetch("/", { integrity: `sha256-AAAA ${right}` });
    assert(await response.text() === LARGE);
    assertInstanceOf(
      await failure(r.fetch("/", { integrity: `${right} sha512-AAAA` })),
      TypeError,
    );
  });

  Deno.test(`${name}: a gzip response can be served on`, async () => {
    await using r = await makeRig(
      create(),
      {},
      (visit) =>
        visit.reply(200, gzipSync(LARGE), { "content-encoding": "gzip" }),
    );
    await using proxy = Deno.serve(LOOPBACK, () => r.fetch("/"));
    const response = await fetch(`http://127.0.0.1:${proxy.addr.port}`);
    assert(await response.text() === LARGE);
  });

  Deno.test(`${name}: a refusal looks like fetch's, and names its caller`, async () => {
    const server = await startHttpServer();
    await server[Symbol.asyncDispose]();
    await using http = new HttpClient({ transport: create(), retry: false });
    async function culprit() {
      await http.fetch(server.url);
    }
    const error = await failure(culprit());
    assertInstanceOf(error, TypeError);
    assertEquals(error.message, "fetch failed");
    assert(error.stack!.includes("culprit"), error.stack);
    if (create !== http1) return;
    assertInstanceOf(error.cause, ConnectError);
    assertEquals<string>(error.cause.code, "ECONNREFUSED");
  });

  Deno.test(`${name}: responseTimeoutMs counts from an upload's last progress`, async () => {
    let seen = 0;
    await using server = Deno.serve(LOOPBACK, async ({ body }) => {
      try {
        for await (const chunk of body!) seen += chunk.length;
      } catch { /* The client has given up. */ }
      return new Response();
    });
    await using http = new HttpClient({
      transport: create(),
      responseTimeoutMs: 100,
    });
    using time = new FakeTime();
    let feed!: ReadableStreamDefaultController;
    const body = new ReadableStream({ start: (given) => void (feed = given) });
    let hasEnded = false;
    const call = failure(
      http.fetch(`http://127.0.0.1:${server.addr.port}`, {
        method: "POST",
        body,
      }),
    )
      .finally(() => hasEnded = true);
    for (let sent = 1; sent <= 5; sent++) {
      feed.enqueue(new Uint8Array(1));
      while (seen < sent) await settle();
      await advance(time, 60);
      assert(!hasEnded);
    }
    await advance(time, 40);
    assertInstanceOf(await call, HttpTimeoutError);
  });
}

Deno.test("http1: a 421 is sent once more, on a new connection", async () => {
  const ports: unknown[] = [];
  await using r = await makeRig(http1(), {}, (visit, i) => {
    ports.push(visit.response.socket!.remotePort);
    visit.reply(i === 1 ? 200 : 421, visit.body);
  });
  const post = { method: "POST", body: "a" };
  const cured = await r.fetch("/", post);
  assertEquals([cured.status, await cured.text()], [200, "a"]);
  assertEquals(new Set(ports).size, 2);
  assertEquals([(await r.fetch("/", post)).status, ports.length], [421, 4]);
  await r.fetch("/", { ...post, retry: false });
  await r.fetch("/", { ...post, body: streamOf("a") });
  assertEquals(ports.length, 6);
});

Deno.test("fetchTransport: a malformed response is not asked for again", async () => {
  await using server = await startRawServer(async (peer) => {
    await peer.request();
    await peer.write("hello\r\n\r\n");
  });
  await using http = new HttpClient();
  assertInstanceOf(await failure(http.fetch(server.url)), TypeError);
  assertEquals(http.stats().acquired, 1);
});
