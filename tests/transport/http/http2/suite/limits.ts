import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertThrows,
} from "@std/assert";
import { FrameError } from "../../../../../mod.ts";
import { post, refusal, SECRET } from "../../http1/suite/rig.ts";
import * as f from "../frames.ts";
import type { Suite } from "./rig.ts";

const opened = (block: string) => f.frame(f.HEADERS, 0, 1, block);
const more = (block: string) => f.frame(f.CONTINUATION, 0, 1, block);
const whole = (block: string) => f.frame(f.HEADERS, f.END_HEADERS, 1, block);
const OK = f.block({ ":status": "200" });

/** What the error says, and the frames that cause it. Each costs one stream. */
const OF_A_STREAM = [
  ["no valid :status", f.headers(1, { a: "b" })],
  ["no valid :status", f.head(1, { ":status": "2000" })],
  ["status 101", f.head(1, { ":status": "101" })],
  ["pseudo-header", f.head(1, { ":path": "/" })],
  ["pseudo-header", f.head(1) + f.head(1, {}, true)],
  ["lower case", f.head(1, { Name: SECRET })],
  ["CR or LF", f.head(1, { a: `${SECRET}\r\nb: c` })],
  ["only HTTP/1", f.head(1, { "transfer-encoding": "chunked" })],
  ["no whole number", f.head(1, { "content-length": "-1" })],
  [
    "conflicting",
    whole(OK + f.block([["content-length", "1"], ["content-length", "2"]])),
  ],
  ["longer than", f.reply(1, "abc", { "content-length": "2" })],
  ["cut short", f.reply(1, "a", { "content-length": "2" })],
  ["cut short", f.head(1, { "content-length": "2" }, true)],
  ["before its headers", f.data(1, "a")],
  ["after its trailers", f.head(1) + f.headers(1, { a: "b" })],
  ["interim status", f.head(1, { ":status": "100" }, true)],
  ["maxInterimResponses", f.head(1, { ":status": "103" }).repeat(101)],
  ["maxHeaders", whole(OK + "\x90".repeat(2001))],
  // One entry of the table, many times over.
  [
    "maxHeaderListSize",
    whole(OK + f.block({ a: "x".repeat(4000) }, true) + "\xbe".repeat(100)),
  ],
  ["more than its window", f.head(1) + f.data(1, "x".repeat(1001))],
  ["window that is too large", f.windowUpdate(1, 2 ** 31 - 1)],
];

/** The same, for what ends the connection. */
const OF_A_CONNECTION = [
  ["over maxFrameSize", f.data(1, "x".repeat(16_385)).slice(0, 9)],
  ["over maxHeaderListSize", opened(OK) + more("x".repeat(16_000)).repeat(17)],
  ["flood of CONTINUATION", opened(OK) + more("").repeat(20)],
  ["within a header block", opened(OK) + f.ping()],
  ["follows no HEADERS", more(OK)],
  ["flood of PING", f.ping().repeat(2100)],
  ["flood of SETTINGS", f.settings().repeat(2100)],
  ["flood of settings", f.frame(f.SETTINGS, 0, 0, "\0".repeat(600))],
  ["flood of empty DATA", f.head(1) + f.data(1, "").repeat(2100)],
  ["flood of WINDOW_UPDATE", f.windowUpdate(0, 1).repeat(2100)],
  ["flood of frames that say nothing", f.frame(99, 0, 0).repeat(2100)],
  ["push is off", f.frame(f.PUSH_PROMISE, f.END_HEADERS, 1, f.uint(2) + OK)],
  ["turns push on", f.settings({ [f.ENABLE_PUSH]: 1 })],
  ["out of range", f.settings({ [f.FRAME_SIZE]: 1 })],
  ["window that is too large", f.settings({ [f.WINDOW_SIZE]: 2 ** 31 })],
  ["window step of 0", f.windowUpdate(0, 0)],
  ["never opened", f.head(3)],
  ["never opened", f.reset(2, f.CANCEL)],
  ["on stream 0", f.data(0, "a")],
  ["wrong size", f.frame(f.PING, 0, 0, "short")],
  ["more padding", f.frame(f.DATA, f.PADDED, 1, "\x01")],
  ["bad HPACK", whole("\xff\x7f")],
];

export function limitTests({ test, rig, http2 }: Suite): void {
  for (const [index, [why, frames]] of OF_A_STREAM.entries()) {
    test(`a bad response costs its stream alone: ${why} (${index})`, async () => {
      await using r = await rig({ transport: { initialWindowSize: 1000 } });
      const [bad, good] = [r.text(), r.text()];
      const peer = await r.peer();
      await peer.request();
      await peer.request();
      await peer.write(frames, f.reply(3, "good"));
      assertInstanceOf((await refusal(bad, why)).cause, FrameError);
      assertEquals([await good, (await peer.reset())[0]], ["good", 1]);
    });
  }

  for (const [index, [why, frames]] of OF_A_CONNECTION.entries()) {
    test(`a bad frame ends the connection: ${why} (${index})`, async () => {
      await using r = await rig();
      const call = r.text();
      const peer = await r.peer();
      await peer.request();
      await peer.write(frames);
      assertInstanceOf((await refusal(call, why)).cause, FrameError);
      await peer.raw.rest();
    });
  }

  test("a response that came before a bad frame is good, and the server is told why", async () => {
    await using r = await rig();
    const call = r.text();
    const peer = await r.peer();
    await peer.request();
    await peer.sync();
    await peer.write(f.reply(1, "ok"), f.data(0, ""));
    assertEquals(await call, "ok");
    const { payload } = await peer.next(f.GOAWAY);
    assertEquals(f.toNumber(payload), f.PROTOCOL_ERROR);
  });

  test("pings between pieces of a body are no flood", async () => {
    await using r = await rig();
    const call = r.text();
    const peer = await r.peer();
    await peer.request();
    await peer.write(f.head(1));
    for (let count = 0; count < 4; count++) {
      await peer.write((f.ping() + f.data(1, "x")).repeat(400));
      for (let acks = 0; acks < 400; acks++) await peer.next(f.PING);
    }
    await peer.write(f.data(1, "", true));
    assertEquals((await call).length, 1600);
  });

  test("a window for each of many uploads is no flood", async () => {
    await using r = await rig({ transport: { maxConcurrentStreams: 1_200 } });
    const calls = Array.from({ length: 1_200 }, () => r.text("/", post("x")));
    const peer = await r.peer();
    const ids: number[] = [];
    for (const _ of calls) ids.push((await peer.request()).id);
    await peer.write(...ids.map((id) => f.windowUpdate(id, 2 ** 30)));
    await peer.write(...ids.map((id) => f.reply(id, "ok")));
    assertEquals(new Set(await Promise.all(calls)), new Set(["ok"]));
  });

  for (const maxHeaderListSize of [2 ** 32, Infinity]) {
    test(`a maxHeaderListSize of ${maxHeaderListSize} is announced as the most that fits`, async () => {
      await using r = await rig({ transport: { maxHeaderListSize } });
      const call = r.text();
      const peer = await r.peer();
      const { payload } = await peer.next(f.SETTINGS);
      assert(
        payload.includes(f.uint(f.HEADER_LIST_SIZE, 2) + "\xff".repeat(4)),
      );
      await peer.answer();
      assertEquals(await call, "/");
    });
  }

  test("headers over the server's limit fail their request alone, unsent", async () => {
    await using r = await rig({
      greeting: f.settings({ [f.HEADER_LIST_SIZE]: 1_000 }),
      client: { retryConnect: true },
    });
    const call = r.text("/big", { headers: { cookie: SECRET.repeat(1_000) } });
    const peer = await r.peer();
    await refusal(call, "the server takes at most 1000");
    await r.assertServes(peer);
  });

  test("a bad option is refused by name", () => {
    for (
      const [options, why] of [
        [{ h2c: "yes" }, "h2c"],
        [{ maxConcurrentStreams: 0 }, "maxConcurrentStreams"],
        [{ initialWindowSize: 2 ** 31 }, "initialWindowSize"],
        [{ maxFrameSize: 100 }, "maxFrameSize"],
        [{ pingTimeoutMs: 0 }, "pingTimeoutMs"],
        [{ tls: { alpnProtocols: ["h3"] } }, "alpnProtocols"],
        [{ maxStreams: 1 }, "maxStreams"],
      ] as const
    ) assertThrows(() => http2(options as never), Error, why);
  });
}
