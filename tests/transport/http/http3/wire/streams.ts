import { assert, assertEquals, assertRejects } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { trailersOf } from "../../../../../mod.ts";
import { advance, until } from "../../../../support/time.ts";
import * as f from "../frames.ts";
import { assertFails, rig } from "./rig.ts";

Deno.test("a request has its pseudo-headers, and none that only HTTP/1 has", async () => {
  await using r = rig({ transport: { maxHeaderListSize: 1000 } });
  const call = r.text("/a?b#c", {
    headers: { connection: "close", x: "\xe9" },
  });
  const peer = await r.peer();
  const { headers } = await peer.answer();
  await call;
  assertEquals(Object.entries(headers).slice(0, 5), [
    [":method", "GET"],
    [":scheme", "https"],
    [":authority", `127.0.0.1:${r.server.port}`],
    [":path", "/a?b"],
    ["x", "\xe9"],
  ]);
  assertEquals([headers.connection, headers.host], [undefined, undefined]);
  const control = await peer.conn.incomingUnidirectionalStreams.getReader()
    .read();
  const { value } = await control.value!.getReader().read();
  assertEquals([...value!], [0, 4, 5, 0x21, 0, 6, 0x43, 0xe8]);
});

Deno.test("requests share a connection, and are answered in any order", async () => {
  await using r = rig({ client: { maxConnections: 4 } });
  const paths = Array.from({ length: 50 }, (_, i) => `/${i}`);
  const calls = paths.map((path) => r.text(path));
  const peer = await r.peer();
  for (const _ of paths) await peer.next();
  assertEquals(r.http.stats().leases, 50);
  for (const visit of peer.visits.toReversed()) await visit.answer();
  assertEquals([await Promise.all(calls), r.server.peers.length], [paths, 1]);
});

Deno.test("maxConcurrentStreams is the most on one connection", async () => {
  await using r = rig({
    transport: { maxConcurrentStreams: 2 },
    client: { maxConnections: 2, maxLeasesPerConnection: 10 },
  });
  const calls = [r.text(), r.text(), r.text()];
  await until(() => r.http.stats().leases === 3);
  assertEquals(r.http.stats().leased, 2);
  await r.http.close({ graceMs: 0 });
  await Promise.allSettled(calls);
});

Deno.test("interim responses and unknown frames and streams are passed over, and trailers kept", async () => {
  await using r = rig({
    server: { greeting: [0, ...f.settings(0x21, 7), ...f.frame(0x21, [1])] },
  });
  const call = r.fetch();
  const peer = await r.peer();
  await peer.openOneWay([0x21, 1, 2]);
  await peer.openOneWay([2, 0x20]);
  await peer.openOneWay([3, 0x40, 0x7f, 0x81, 1]);
  await (await peer.next()).end(
    f.head(103),
    f.frame(0x40, [1, 2]),
    f.head(200),
    f.data("a"),
    f.data(""),
    f.data("b"),
    f.headers({ "grpc-status": "0" }),
  );
  const response = await call;
  assertEquals(await response.text(), "ab");
  assertEquals([...await trailersOf(response)], [["grpc-status", "0"]]);
  await r.assertServes();
});

Deno.test("a header block may have any Base, up to 62 bits", async () => {
  await using r = rig();
  const call = r.fetch();
  const base = [0x7f, ...Array(8).fill(0x80), 0x3f];
  const status200 = 0xd9;
  await (await r.next()).end(f.frame(f.HEADERS, [0, ...base, status200]));
  assertEquals(await (await call).text(), "");
});

Deno.test("a body where none may be is cut off", async () => {
  await using r = rig();
  const call = r.fetch("/", { method: "HEAD" });
  await (await r.next()).write(f.head(200), f.data("stray"));
  assertEquals((await call).body, null);
  await r.assertServes();
});

Deno.test("a body that nobody reads holds the server back, and no other request", async () => {
  await using r = rig();
  const call = r.fetch();
  const visit = await r.next();
  const size = 8_000_000;
  await visit.write(f.head(), [f.DATA], f.varint(size));
  let isWritten = false;
  const writing = visit.writer.write(new Uint8Array(size))
    .then(() => (isWritten = true, visit.writer.close()));
  const response = await call;
  for (let i = 0; i < 50; i++) await r.assertServes();
  assert(!isWritten);
  assertEquals((await response.bytes()).length, size);
  await writing;
});

Deno.test("an abort ends one stream, and the connection stays", async () => {
  await using r = rig();
  using time = new FakeTime();
  const controller = new AbortController();
  const aborted = r.text("/", { signal: controller.signal });
  const visit = await r.next();
  const other = r.text("/other");
  const kept = await r.next();
  controller.abort();
  await assertRejects(() => aborted, DOMException);
  await until(() => visit.write(f.head(103)).then(() => false, () => true));
  await advance(time, 2000);
  await kept.answer();
  assertEquals(await other, "/other");
  await r.assertServes();
});

Deno.test("a server that stays silent after an abort is told by a close, once the others are done", async () => {
  await using r = rig();
  using time = new FakeTime();
  const controller = new AbortController();
  const aborted = r.text("/", { signal: controller.signal });
  await r.next();
  controller.abort();
  await assertRejects(() => aborted, DOMException);
  const other = r.text("/other");
  await until(() => (time.tick(1), r.http.stats().leases === 1));
  const kept = await r.next();
  await advance(time, 1000);
  await kept.answer();
  assertEquals([await other, await (await r.peer()).closed], ["/other", 0x100]);
  await r.assertServes(r.peer(1));
});

Deno.test("a download that is cut is an error, however it is cut", async () => {
  const cuts = {
    "cut short 1 bytes": [f.head(200, { "content-length": "2" }), f.data("a")],
    "H3_FRAME_ERROR": [f.head(), f.data("ab").slice(0, -1)],
    "ends before its headers": [f.head(103)],
  };
  for (const [why, frames] of Object.entries(cuts)) {
    await using r = rig();
    const call = r.text();
    await (await r.next()).end(...frames);
    await assertFails(call, why);
  }
  for (const isReading of [true, false]) {
    await using r = rig();
    const call = r.fetch();
    const visit = await r.next();
    await visit.write(f.head(), f.data("x".repeat(isReading ? 1 : 500_000)));
    const response = await call;
    (await r.peer()).close();
    await until(() => r.http.stats().closed === 1 || !isReading);
    await assertFails(response.text(), "ConnectionClosedError");
    await assertFails(trailersOf(response), "ConnectionClosedError");
  }
});
