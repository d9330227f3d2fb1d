import { assertEquals } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import * as f from "../frames.ts";
import type { Peer } from "../server.ts";
import { assertFails, rig } from "./rig.ts";

const times = (count: number, frame: f.Bytes) =>
  Array(count).fill(frame).flat();

const LIMITS = {
  maxHeaderListSize: 300,
  maxHeaders: 3,
  maxTrailerBytes: 50,
  maxInterimResponses: 2,
};

const BAD_RESPONSES: [string, ...f.Bytes[]][] = [
  // It is refused by its length alone.
  ["maxHeaderListSize", [f.HEADERS], f.varint(2 ** 40)],
  ["maxHeaderListSize", f.head(200, { a: "x".repeat(250) })],
  ["maxHeaders", f.head(200, { a: ["1", "2", "3", "4"] })],
  ["maxTrailerBytes", f.head(), f.headers({ a: "x".repeat(20) })],
  ["maxInterimResponses", times(3, f.head(103))],
  ["flood", times(1001, f.frame(0x21))],
  ["flood", f.head(), times(1001, f.data(""))],
  ["no valid :status", f.headers({ a: "b" })],
  ["lower case", f.head(200, { A: "b" })],
  ["CR or LF", f.head(200, { a: "b\r\nc: d" })],
  ["only HTTP/1", f.head(200, { "transfer-encoding": "chunked" })],
  ["pseudo-header", f.head(), f.head()],
  ["longer than", f.head(200, { "content-length": "1" }), f.data("ab")],
];

Deno.test("a response that is malformed or over a limit fails alone", async () => {
  await using r = rig({ transport: LIMITS });
  for (const [why, ...frames] of BAD_RESPONSES) {
    const call = r.text();
    await (await r.next()).write(...frames);
    await assertFails(call, why);
  }
  await r.assertServes();
});

const respond = (...frames: f.Bytes[]) => (peer: Peer) =>
  peer.visits[0].write(...frames);

const VIOLATIONS: [string, number, (peer: Peer) => Promise<void>][] = [
  ["data before", 0x105, respond(f.data("a"))],
  [
    "after a response's trailers",
    0x105,
    respond(f.head(), f.headers({}), f.data("a")),
  ],
  ["type 4", 0x105, respond(f.settings())],
  ["type 8", 0x105, respond(f.frame(8))],
  ["a push", 0x108, respond(f.frame(5, [0]))],
  ["dynamic table", 0x200, respond(f.frame(f.HEADERS, [1, 0, 0x80]))],
  ["in no table", 0x200, respond(f.frame(f.HEADERS, [0, 0, 0xff, 36]))],
  ["type 4", 0x105, (peer) => peer.control(f.settings())],
  ["type 0", 0x105, (peer) => peer.control(f.data("a"))],
  ["type 13", 0x105, (peer) => peer.control(f.frame(13, [0]))],
  ["a push", 0x108, (peer) => peer.control(f.frame(3, [0]))],
  ["bad stream ID", 0x108, (peer) => peer.control(f.goAway(5))],
  ["bad stream ID", 0x108, (peer) => peer.control(f.goAway(8), f.goAway(12))],
  ["wrong size", 0x106, (peer) => peer.control(f.frame(7, [4, 4]))],
  ["flood", 0x107, (peer) => peer.control(times(1001, f.frame(0x21)))],
  ["must stay open", 0x104, (peer) => peer.oneWays[0].close()],
  ["second stream", 0x103, (peer) => peer.openOneWay(f.GREETING)],
  ["a push", 0x108, (peer) => peer.openOneWay([1, 0])],
  ["dynamic table", 0x201, (peer) => peer.openOneWay([2, 0x21])],
  ["acknowledgement", 0x202, (peer) => peer.openOneWay([3, 0x80])],
];

Deno.test("a breach of the protocol closes the connection with its code", async () => {
  using _time = new FakeTime();
  for (const [why, code, breach] of VIOLATIONS) {
    await using r = rig();
    const call = r.text();
    await r.next();
    const peer = await r.peer();
    await breach(peer);
    await assertFails(call, why);
    assertEquals(await peer.closed, code, why);
  }
});

Deno.test("headers over the server's limit fail their request alone, unsent", async () => {
  await using r = rig({
    server: { greeting: [0, ...f.settings(1, 6, 6, 1_000)] },
    client: { retryConnect: true, responseTimeoutMs: 5_000 },
  });
  const call = r.text("/big", { headers: { a: "x".repeat(1_000) } });
  await assertFails(call, "the server takes at most 1000");
  await r.assertServes();
  assertEquals((await r.peer()).visits.map(({ id }) => id), [0]);
});

Deno.test("a bad start of the control stream fails the connect", async () => {
  const greetings: [string, f.Bytes][] = [
    ["H3_MISSING_SETTINGS", f.goAway(0)],
    ["H3_SETTINGS_ERROR", f.settings(6, 1, 6, 1)],
    ["H3_SETTINGS_ERROR", f.settings(2, 0)],
    ["H3_FRAME_ERROR", f.settings(6)],
    ["H3_EXCESSIVE_LOAD", [4, ...f.varint(1025)]],
    ["GOAWAY", [...f.settings(), ...f.goAway(0)]],
  ];
  for (const [why, bytes] of greetings) {
    await using r = rig({ server: { greeting: [0, ...bytes] } });
    await assertFails(r.text(), why);
  }
});
