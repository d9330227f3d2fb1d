import { assertEquals } from "@std/assert";
import {
  assertRead,
  assertRefused,
  CHUNKED,
  OK,
  type Options,
  type Outcome,
  read,
  readBothWays,
} from "./read.ts";

type Case = [text: string, expected: Partial<Outcome>, options?: Options];

const HI = "Content-Length: 2\r\n\r\nhi";
const HIGH = String.fromCharCode(
  ...Array.from({ length: 128 }, (_, i) => 128 + i),
);
const TE = "Transfer-Encoding: chunked\r\n";

const statusLine = (line: string, status: number, statusText: string): Case => [
  `${line}\r\n${HI}`,
  { status, statusText, body: "hi" },
];
const header = (lines: string, value: string, keepAliveMs = Infinity): Case => [
  `${OK}${lines}\r\n${HI}`,
  { headers: [["a", value], ["content-length", "2"]], body: "hi", keepAliveMs },
];
const length = (lines: string): Case => [
  `${OK}${lines}\r\n\r\nhi`,
  { headers: [["content-length", "2"]], framing: 2, body: "hi" },
];
const chunks = (text: string, body: string): Case => [
  CHUNKED + text,
  { headers: [["transfer-encoding", "chunked"]], body, keepAliveMs: Infinity },
];
const bodiless = (status: number, lines: string, isKept: boolean): Case => [
  `HTTP/1.1 ${status} X\r\n${lines}\r\n`,
  { status, framing: "none", keepAliveMs: isKept ? Infinity : 0 },
];
const toHead = ([text, expected]: Case): Case => [text, expected, {
  isHead: true,
}];

const doubtful = (text: string, expected?: Partial<Outcome>): Case => [
  text,
  { status: 200, body: "hi", keepAliveMs: 0, ...expected },
];
const IN_CHUNKS = "\r\n2\r\nhi\r\n0\r\n\r\n";

/** Each of these shows its own end. */
const CASES: Record<string, Case> = {
  "a reason of several words": statusLine("HTTP/1.1 404 A  b", 404, "A  b"),
  "no reason": statusLine("HTTP/1.1 200", 200, ""),
  "an empty reason": statusLine("HTTP/1.1 200 ", 200, ""),
  "a reason outside ASCII": statusLine(`HTTP/1.1 200 ${HIGH}`, 200, HIGH),
  "spaces around the status": statusLine("HTTP/1.1  200 \tOK ", 200, "OK"),
  "status 999": statusLine("HTTP/1.1 999 No", 999, "No"),
  "HTTP/1.0": statusLine("HTTP/1.0 200 OK", 200, "OK"),
  "a later minor version": statusLine("HTTP/1.2 200 OK", 200, "OK"),
  "a version in lower case": statusLine("http/1.1 200 OK", 200, "OK"),
  "line breaks first": statusLine("\r\n\nHTTP/1.1 200 OK", 200, "OK"),
  "bare LF": ["HTTP/1.1 200 OK\nContent-Length: 2\n\nhi", { body: "hi" }],
  "mixed line ends": [`${OK}Content-Length: 2\n\r\n\r\n`, { body: "\r\n" }],

  "an empty value": header("A:", ""),
  "blanks around a value": header("A: \t b \t c\t ", "b \t c"),
  "colons in a value": header("A::b:", ":b:"),
  "control bytes in a value": header("A: \v\x01\x7f\f", "\v\x01\x7f\f"),
  "every byte outside ASCII": header(`A: ${HIGH}`, HIGH),
  "0xA0 at the ends": header("A: \xa0b\xa0", "\xa0b\xa0"),
  "0x85 at the ends": header("A: \x85b\x85", "\x85b\x85"),
  "UTF-8, as bytes": header("A: \xef\xbb\xbf\xc3\xa0", "\xef\xbb\xbf\xc3\xa0"),
  "folds": header("A: b \r\n  c\n\td", "b c d"),
  "a fold after the colon": header("A:\r\n b", "b"),
  "a fold of blanks": header("A: b\r\n \r\n c", "b c"),
  "a fold like a header": header("A: b\r\n Age: 9", "b Age: 9"),
  "a space before a colon": header("A : b", "b"),
  "a line with no colon": header("A: b\r\njunk", "b", 0),
  "a name that is no token": header("A: b\r\nc d: e\r\n: f\r\n\xe9: g", "b", 0),
  "a fold of junk": header("A: b\r\njunk\r\n more", "b", 0),
  "a fold of the status line": header(" Content-Length: 9\r\nA: b", "b", 0),
  "a repeated header": [`${OK}B: 1\r\nA: 2\r\nb: 3\r\n${HI}`, {
    headers: [["b", "1"], ["a", "2"], ["b", "3"], ["content-length", "2"]],
  }],
  "codings": [
    `${OK}Content-Encoding: GZip ,, br\r\ncontent-encoding: X\r\n${HI}`,
    { codings: ["gzip", "br", "x"] },
  ],

  "a length in any case": length("cOnTeNt-LENGTH:2"),
  "a repeated length": length("Content-Length: 2\r\nContent-Length: 02"),
  "a list of equal lengths": length("Content-Length: 2 , 2,2"),
  "a folded length": length("Content-Length:\r\n 2"),
  "a length after many zeros": length(`Content-Length: ${"0".repeat(30)}2`),
  "a length of 0": [`${OK}Content-Length: 0\r\n\r\n`, { framing: 0 }],

  "no chunks": chunks("0\r\n\r\n", ""),
  "sizes in either case": chunks(
    "a\r\n0123456789\r\nA\r\n0123456789\r\n0\r\n\r\n",
    "01234567890123456789",
  ),
  "padded sizes": chunks(`${"0".repeat(30)}2 \t\r\nhi\r\n000\r\n\r\n`, "hi"),
  "extensions": chunks('2;a;b=c ; d="\\";\xff"\r\nhi\r\n0 ;e\r\n\r\n', "hi"),
  "chunks with bare LF": chunks("2\nhi\n0\nA: b\n\n", "hi"),
  "data like a last chunk": chunks("5\r\n0\r\n\r\n\r\n0\r\n\r\n", "0\r\n\r\n"),
  "trailers": chunks("0\r\nA: \xff\r\n b\r\nContent-Length: 9\r\n\r\n", ""),
  "chunked in any case, in a list": [
    `${OK}TRANSFER-encoding: , ChunKed\r\n\r\n2\r\nhi\r\n0\r\n\r\n`,
    { body: "hi" },
  ],

  "no space before the reason": statusLine("HTTP/1.1 200OK", 200, "OK"),
  "HTTP/0.9": doubtful(`HTTP/0.9 200 OK\r\n${HI}`),
  "RTSP": doubtful(`RTSP/1.1 200 OK\r\n${HI}`),
  "ICE": doubtful(`ICE/1.1 200 OK\r\n${HI}`),
  "HTTP/2": doubtful(`HTTP/2 200\r\n${HI}`),
  "a BOM and a space first": doubtful(`\xef\xbb\xbf ${OK}${HI}`),
  "a NUL as a space": header("A: b\0c", "b c", 0),
  "a lone CR as a space": header("A: b\rAge: 9", "b Age: 9", 0),
  "a doubtful interim response": doubtful(
    `HTTP/1.1 103\r\nx\r\n\r\n${OK}${HI}`,
  ),
  "a length with a sign": doubtful(`${OK}Content-Length: +2,\r\n\r\nhi`),
  "a space after Content-Length": doubtful(`${OK}Content-Length : 2\r\n\r\nhi`),
  "identity with a length": doubtful(
    `${OK}Transfer-Encoding: identity\r\n${HI}`,
  ),
  "chunks with a length": doubtful(
    `${OK}Content-Length: 1\r\n${TE}${IN_CHUNKS}`,
    {
      headers: [["transfer-encoding", "chunked"]],
    },
  ),
  "chunks in HTTP/1.0": doubtful(
    `HTTP/1.0 200\r\nConnection: keep-alive\r\n${TE}${IN_CHUNKS}`,
  ),
  "chunked twice": doubtful(`${OK}${TE}${TE}${IN_CHUNKS}`, { codings: [] }),
  "a transfer coding": doubtful(
    `${OK}Content-Encoding: br\r\nTransfer-Encoding: gzip\r\n${TE}${IN_CHUNKS}`,
    { codings: ["br", "gzip"] },
  ),
  "words after a size": doubtful(`${CHUNKED}2 x\r\nhi\r\n0\r\n\r\n`),
  "a lone CR in an extension": doubtful(`${CHUNKED}2;\ra\r\nhi\r\n0\r\n\r\n`),
  "a trailer that is no header": doubtful(
    `${CHUNKED}2\r\nhi\r\n0\r\nx\r\n\r\n`,
  ),

  "interim responses": [
    `HTTP/1.1 100\n\nHTTP/1.1 103 X\r\nLink: <a>\r\n\r\n\r\n${OK}${HI}`,
    { status: 200, headers: [["content-length", "2"]], body: "hi" },
  ],
  "an interim response with a length": [
    `HTTP/1.1 199 X\r\nContent-Length: 5\r\n\r\n${OK}${HI}`,
    { status: 200, body: "hi" },
  ],
  "HEAD": toHead(bodiless(200, "", true)),
  "HEAD with a length": toHead(bodiless(200, "Content-Length: 5\r\n", true)),
  "HEAD with chunks": toHead(bodiless(200, TE, true)),
  "HEAD with a bad length": toHead(bodiless(200, "Content-Length: x\n", true)),
  "HEAD with a repeated length": toHead([
    `${OK}Content-Length: 5\r\nContent-Length: 5\r\n\r\n`,
    { headers: [["content-length", "5"]] },
  ]),
  "HEAD with 205": toHead(bodiless(205, "", true)),
  "304": bodiless(304, "", true),
  "304 with a length": bodiless(304, "Content-Length: 5\r\n", true),
  "304 with chunks": bodiless(304, TE, true),
  "204": bodiless(204, "", true),
  "204 with a length of 0": bodiless(204, "Content-Length: 0\r\n", true),
  "204 with a length": bodiless(204, "Content-Length: 5\r\n", false),
  "204 with a bad length": bodiless(204, "Content-Length: -1\r\n", false),
  "204 with chunks": bodiless(204, TE, false),
  "204 with both": bodiless(204, `${TE}Content-Length: 0\r\n`, false),
  "205": bodiless(205, "", false),
  "205 with a length of 0": bodiless(205, "Content-Length: 0\r\n", true),
  "205 with chunks": bodiless(205, TE, false),
};

for (const [name, [text, expected, options]] of Object.entries(CASES)) {
  Deno.test(`the parser reads ${name}, all of it and no more`, () => {
    const open = { ...options, staysOpen: true };
    assertRead(readBothWays(text, open), expected);
    const rest = `\r\n${OK}`;
    assertRead(readBothWays(text + rest, open), { ...expected, rest });
    for (let end = 0; end < text.length; end++) {
      assertRefused(read(text.slice(0, end), options), "cut short");
    }
  });
}

Deno.test("a body with no length runs until the input ends", () => {
  for (const body of ["", `\0\r\n\r\n${OK}${HIGH}`]) {
    const text = `${OK}Connection: keep-alive\r\n\r\n${body}`;
    assertRead(readBothWays(text, { staysOpen: true }), { isDone: false });
    assertRead(readBothWays(text), { body, keepAliveMs: 0 });
  }
});

Deno.test("a body whose framing makes no sense runs until the input ends", () => {
  const lengths = ["", "-1", "1.0", "0x1", "1 1", "\v1", "a", String(2 ** 53)];
  const codings = ["", "identity", "xchunked", "chunked, gzip", "chunked\xa0"];
  for (
    const lines of [
      ...lengths.map((value) => `Content-Length: ${value}`),
      ...codings.map((value) => `Transfer-Encoding: ${value}`),
      "Transfer-Encoding: gzip\r\nContent-Length: 1",
    ]
  ) {
    const outcome = readBothWays(`${OK}${lines}\r\n\r\nhi`);
    assertRead(outcome, { framing: "untilClose", body: "hi", keepAliveMs: 0 });
    assertEquals(new Headers(outcome.headers).get("content-length"), null);
  }
});

Deno.test("the largest exact length is taken", () => {
  const framing = Number.MAX_SAFE_INTEGER;
  const text = `${OK}Content-Length: ${framing}\r\n\r\n`;
  assertRead(read(text, { staysOpen: true }), { framing, isDone: false });
});

Deno.test("keepAliveMs follows the version, Connection and Keep-Alive", () => {
  const cases: [minor: number, lines: string, ms: number][] = [
    [1, "A: b", Infinity],
    [1, "Connection: close", 0],
    [1, "Connection: keep-alive, CLOSE", 0],
    [1, "Connection: close\r\nConnection: keep-alive", 0],
    [1, "Connection: closed", Infinity],
    [1, "Connection: close\r\nKeep-Alive: timeout=5", 0],
    [1, "Keep-Alive: timeout=5, max=100", 5000],
    [1, 'Keep-Alive: max=100,Timeout = "7"', 7000],
    [1, "Keep-Alive: max=100; timeout=7", 7000],
    [1, "Keep-Alive: max=100\r\nKeep-Alive: timeout=7", 7000],
    [1, "Keep-Alive: read-timeout=600, timeout=5", 5000],
    [1, "Keep-Alive: timeout=0", 0],
    [1, "Keep-Alive: timeout=-1", Infinity],
    [1, "Keep-Alive: timeout=", Infinity],
    [1, "Keep-Alive:", Infinity],
    [0, "A: b", 0],
    [0, "Keep-Alive: timeout=5", 0],
    [0, "Connection: Keep-Alive", Infinity],
    [0, "Connection: keep-alive\r\nKeep-Alive: timeout=5", 5000],
  ];
  for (const [minor, lines, ms] of cases) {
    const text = `HTTP/1.${minor} 200 OK\r\n${lines}\r\n${HI}`;
    assertEquals(readBothWays(text).keepAliveMs, ms, text);
  }
});
