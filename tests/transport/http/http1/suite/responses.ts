import { assertEquals, assertInstanceOf } from "@std/assert";
import { FrameError } from "../../../../../mod.ts";
import { settle } from "../../../../support/time.ts";
import {
  chunk,
  CHUNKED,
  OK,
  refusal,
  reply,
  SECRET,
  type Suite,
} from "./rig.ts";

const CONTINUE = "HTTP/1.1 100 Continue\r\n\r\n";
const HINTS = "HTTP/1.1 103 Early Hints\r\nlink: </a>\r\n\r\n";

/** A method, what the server sends, and the status and body that this means. */
const FRAMINGS: Record<string, [string, string, number, string | null]> = {
  "a fixed length": ["GET", reply("hello"), 200, "hello"],
  "a length of 0": ["GET", reply(""), 200, ""],
  "chunks, extensions and trailers": [
    "GET",
    `${CHUNKED}2;a="b"\r\nhe\r\n3\r\nllo\r\n0;z\r\nsum: 1\r\n\r\n`,
    200,
    "hello",
  ],
  "a HEAD with a length": ["HEAD", `${OK}content-length: 5\r\n\r\n`, 200, null],
  "a HEAD with chunks": ["HEAD", CHUNKED, 200, null],
  "a 204": ["GET", "HTTP/1.1 204 No Content\r\n\r\n", 204, null],
  "a 304": ["GET", "HTTP/1.1 304 \r\ncontent-length: 5\r\n\r\n", 304, null],
  "a 100 and a 103": ["PUT", CONTINUE + HINTS + reply("hello"), 200, "hello"],
  "HTTP/1.0, bare LF and a 999": [
    "GET",
    "HTTP/1.0 999\nConnection: Keep-Alive\nContent-Length: 2\n\nhi",
    999,
    "hi",
  ],
};

export function responseTests({ test, rig }: Suite): void {
  for (const [what, [method, sent, status, body]] of Object.entries(FRAMINGS)) {
    test(`${what}: read whole or byte by byte, on one socket`, async () => {
      await using r = await rig();
      for (const pieces of [[sent], [...sent]]) {
        const result = r.fetch("/", { method }).then(async (response) => [
          response.status,
          response.body && await response.text(),
          response.headers.get("link") ?? response.headers.get("sum"),
        ]);
        const peer = await r.server.peer();
        await peer.request();
        for (const piece of pieces) await peer.write(piece).then(settle);
        assertEquals(await result, [status, body, null]);
      }
      await r.assertNextOn(0);
    });
  }

  test("a body with no framing runs until the server closes", async () => {
    await using r = await rig();
    const fetching = r.fetch("/");
    const peer = await r.server.peer();
    await peer.answer(`${OK}\r\nhel`);
    const text = (await fetching).text();
    peer.socket.end("lo");
    assertEquals(await text, "hello");
    await r.assertNextOn(1);
  });

  test("headers arrive as they were sent", async () => {
    await using r = await rig();
    const fetching = r.fetch("/");
    const fields = [
      "Set-Cookie: a=1",
      "set-cookie: b=2",
      "X: \xe9",
      "y: a\r\n b",
    ];
    await (await r.server.peer()).answer(reply("", ...fields));
    const { headers, statusText } = await fetching;
    assertEquals(
      [statusText, headers.getSetCookie(), headers.get("x"), headers.get("y")],
      ["OK", ["a=1", "b=2"], "é", "a b"],
    );
  });

  test("bodies that are read late are not overwritten by others", async () => {
    await using r = await rig();
    const bodies = Array.from({ length: 60 }, (_, n) => `${n},`.repeat(n * n));
    const responses = [];
    for (const [n, body] of bodies.entries()) {
      const fetching = r.fetch("/");
      await (await r.server.peer())
        .answer(n % 2 ? `${CHUNKED}${chunk(body)}0\r\n\r\n` : reply(body));
      responses.push(await fetching);
    }
    assertEquals(await Promise.all(responses.map((r) => r.text())), bodies);
  });

  test("each limit is an option, and is enforced without waiting", async () => {
    const filler = SECRET.repeat(20);
    const cases: [string, number, string, string][] = [
      [
        "maxHeaderBytes",
        100,
        `${OK}a: ${filler}`,
        "\r\ncontent-length: 0\r\n\r\n",
      ],
      ["maxHeaders", 2, reply("", "a: 1", "b: 2"), ""],
      ["maxChunkLineBytes", 100, `${CHUNKED}0;${filler}`, "\r\n\r\n"],
      ["maxTrailerBytes", 100, `${CHUNKED}0\r\na: ${filler}`, "\r\n\r\n"],
      ["maxInterimResponses", 1, CONTINUE + HINTS, reply("")],
    ];
    for (const [name, limit, start, end] of cases) {
      await using strict = await rig({
        transport: { [name]: limit },
        script: (peer) => peer.answer(start),
      });
      const error = await refusal(strict.text(), `${name} (${limit})`);
      assertInstanceOf(error.cause, FrameError);
      await using usual = await rig({ script: (p) => p.answer(start + end) });
      assertEquals(await usual.text(), "");
    }
  });

  test("by default 250 KiB of headers pass, and 257 KiB do not", async () => {
    const value = (kib: number) => "x".repeat(kib * 1024);
    await using r = await rig({
      async script(peer) {
        await peer.answer(reply("", `a: ${value(250)}`));
        await peer.answer(reply("", `a: ${value(257)}`));
      },
    });
    assertEquals((await r.fetch("/")).headers.get("a"), value(250));
    await refusal(r.fetch("/"), "maxHeaderBytes");
  });
}
