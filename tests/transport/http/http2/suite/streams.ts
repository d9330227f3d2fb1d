import { assert, assertEquals, assertRejects } from "@std/assert";
import { gzipSync } from "node:zlib";
import { trailersOf } from "../../../../../mod.ts";
import { until } from "../../../../support/time.ts";
import { post, refusal } from "../../http1/suite/rig.ts";
import * as f from "../frames.ts";
import type { Suite } from "./rig.ts";

export function streamTests({ test, rig }: Suite): void {
  test("requests share a socket, and are answered in any order", async () => {
    await using r = await rig({ client: { maxConnections: 4 } });
    const paths = Array.from({ length: 100 }, (_, i) => `/${i}`);
    const calls = paths.map((path) => r.text(path));
    const peer = await r.peer();
    const requests = [];
    while (requests.length < 100) requests.push(await peer.request());
    const { leased, leases } = r.http.stats();
    assertEquals([leased, leases], [1, 100]);
    await peer.write(
      ...requests.reverse().map(({ id, path }) =>
        f.head(id) + f.data(id, path)
      ),
      ...requests.map(({ id }) => f.data(id, "", true)),
    );
    assertEquals(await Promise.all(calls), paths);
    assertEquals(r.server.peers.length, 1);
  });

  test("a request has no header that only HTTP/1 allows", async () => {
    await using r = await rig({ transport: { decompress: false } });
    const long = "~".repeat(40_000);
    const call = r.text(
      "/a?b#c",
      post("é", {
        Connection: "close",
        Upgrade: "x",
        "Keep-Alive": "1",
        TE: "gzip, trailers",
        "X-Long": long,
      }),
    );
    const peer = await r.peer();
    assertEquals((await peer.answer()).headers, {
      ":method": "POST",
      ":scheme": "http",
      ":authority": r.server.host,
      ":path": "/a?b",
      te: "trailers",
      "x-long": long,
      accept: "*/*",
      "accept-language": "*",
      "user-agent": "leasepool",
      "content-type": "text/plain;charset=UTF-8",
      "content-length": "2",
    });
    assertEquals([await peer.body(), await call], ["\xc3\xa9", "/a?b"]);
    assert(peer.frames.every(({ payload }) => payload.length <= 16_384));
  });

  for (
    const [name, setup] of Object.entries({
      "the server's limit": { greeting: f.settings({ [f.MAX_STREAMS]: 2 }) },
      maxConcurrentStreams: { transport: { maxConcurrentStreams: 2 } },
      maxLeasesPerConnection: { client: { maxLeasesPerConnection: 2 } },
    })
  ) {
    test(`${name} is the connection's capacity`, async () => {
      await using r = await rig(setup);
      const calls = ["/a", "/b", "/c"].map((path) => r.text(path));
      const peer = await r.peer();
      await peer.request();
      await peer.request();
      assertEquals(r.http.stats().pending, 1);
      await peer.write(f.reply(3, "b"));
      await peer.answer();
      await peer.write(f.reply(1, "a"));
      assertEquals(await Promise.all(calls), ["a", "b", "/c"]);
    });
  }

  test("a limit of 0 holds callers until the server raises it", async () => {
    await using r = await rig({ greeting: f.settings({ [f.MAX_STREAMS]: 0 }) });
    const call = r.text();
    const peer = await r.peer();
    assert((await peer.sync()).every(({ type }) => type !== f.HEADERS));
    await peer.write(f.settings({ [f.MAX_STREAMS]: 1 }));
    await peer.answer();
    assertEquals(await call, "/");
  });

  test("an abort, a time-out and a cancel each reset one stream", async () => {
    await using r = await rig();
    const controller = new AbortController();
    const kept = r.text();
    const aborted = r.text("/", { signal: controller.signal });
    const cancelled = r.fetch();
    const peer = await r.peer();
    for (let count = 0; count < 3; count++) await peer.request();
    controller.abort(new Error("enough"));
    await assertRejects(() => aborted, Error, "enough");
    assertEquals(await peer.reset(), [3, f.CANCEL]);
    await peer.write(f.head(5));
    await (await cancelled).body!.cancel();
    assertEquals(await peer.reset(), [5, f.CANCEL]);
    const late = r.text("/", { responseTimeoutMs: 20 });
    await peer.request();
    await assertRejects(() => late, Error, "responseTimeoutMs");
    assertEquals(await peer.reset(), [7, f.CANCEL]);
    // A block that crosses the reset still changes the table.
    const added = f.block({ ":status": "201" }, true);
    await peer.write(
      f.frame(f.HEADERS, f.END_HEADERS, 3, added) + f.data(3, "late"),
      f.frame(f.HEADERS, f.END_HEADERS, 1, "\xbe") + f.data(1, "kept", true),
    );
    assertEquals(await kept, "kept");
    await r.assertServes(peer);
  });

  test("trailers come with a whole body, a streamed one and a decoded one", async () => {
    await using r = await rig();
    const calls = [r.fetch(), r.fetch(), r.fetch(), r.fetch()];
    const peer = await r.peer();
    for (const _ of calls) await peer.request();
    const end = (id: number) => f.headers(id, { "x-id": `${id}` }, true);
    await peer.write(
      f.head(1) + f.data(1, "a") + end(1),
      f.head(3) + f.data(3, "b"),
      f.head(5, { "content-encoding": "gzip" }),
      f.data(5, f.toText(gzipSync("c"))) + end(5),
      f.reply(7, "d"),
    );
    const responses = await Promise.all(calls);
    const trailers = Promise.all(responses.map((each) => trailersOf(each)));
    await peer.write(end(3));
    assertEquals(
      (await trailers).map((each) => each.get("x-id")),
      ["1", "3", "5", null],
    );
    const bodies = await Promise.all(responses.map((each) => each.text()));
    assertEquals(bodies, ["a", "b", "c", "d"]);
    await refusal(trailersOf(new Response()), "http1 or http2");
  });

  for (
    const [why, ending] of [
      ["reset the stream (NO_ERROR)", f.reset(1, f.NO_ERROR)],
      ["reset the stream (REFUSED_STREAM)", f.reset(1, f.REFUSED_STREAM)],
      ["GOAWAY NO_ERROR", f.goAway(0)],
      ["closed the connection", ""],
      ["closed the connection", f.data(1, "more", true).slice(0, -1)],
    ]
  ) {
    test(`a cut body is an error, and so are its trailers: ${why}`, async () => {
      await using r = await rig();
      const call = r.fetch();
      const peer = await r.peer();
      await peer.request();
      await peer.write(f.head(1), f.data(1, "part"), ending);
      peer.raw.socket.end();
      const response = await call;
      await refusal(response.text(), why);
      await refusal(trailersOf(response), why);
      assertEquals(r.server.peers.length, 1);
    });
  }

  test("a body where none may be is cut off, and interim responses pass", async () => {
    await using r = await rig();
    const calls = [r.fetch("/", { method: "HEAD" }), r.fetch()];
    const peer = await r.peer();
    for (const _ of calls) await peer.request();
    await peer.write(
      f.head(1, { "content-length": "9" }, true),
      f.head(3, { ":status": "103" }) + f.head(3, { ":status": "204" }),
      f.data(3, "stray"),
    );
    assertEquals(
      (await Promise.all(calls)).map(({ status, body }) => [status, body]),
      [[200, null], [204, null]],
    );
    assertEquals(await peer.reset(), [3, f.CANCEL]);
  });

  test("a header that is malformed, but harmless, is read", async () => {
    await using r = await rig();
    const call = r.fetch();
    const peer = await r.peer();
    await peer.request();
    await peer.write(f.head(1, { a: " b\t", c: "d\x01e", te: "gzip" }, true));
    assertEquals(
      [...(await call).headers],
      [["a", "b"], ["c", "d\x01e"], ["te", "gzip"]],
    );
  });

  test("PING keeps a live connection, and finds a dead one", async () => {
    await using r = await rig({
      transport: { pingIntervalMs: 10, pingTimeoutMs: 700 },
    });
    const call = r.text("/", post("x"));
    const peer = await r.peer();
    for (let count = 0; count < 3; count++) await peer.acknowledge();
    await refusal(call, "pingTimeoutMs");
    await until(() => r.http.stats().closed === 1);
  });

  test("a caller who gives up on a silent server sets off a PING", async () => {
    await using r = await rig({ transport: { pingTimeoutMs: 10 } });
    const call = r.text("/", { responseTimeoutMs: 1_100 });
    const peer = await r.peer();
    await assertRejects(() => call, Error, "responseTimeoutMs");
    await peer.next(f.PING);
    await until(() => r.http.stats().closed === 1);
  });

  test("a close says GOAWAY", async () => {
    await using r = await rig();
    const warming = r.http.warmup();
    const peer = await r.peer();
    await warming;
    await peer.sync();
    await r.http.close();
    assertEquals((await peer.next(f.GOAWAY)).payload, f.uint(0).repeat(2));
    assertEquals(await peer.raw.rest(), "");
  });
}
