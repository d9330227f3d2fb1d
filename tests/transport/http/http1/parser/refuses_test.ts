import { assertRefused, CHUNKED, OK, readBothWays } from "./read.ts";

const head = (lines: string) => `${OK}${lines}\r\n\r\n`;

/** By the cause that the error must name. */
const CASES: Record<string, string[]> = {
  "is not HTTP": [
    "SSH-2.0-OpenSSH_9.6\r\n",
    "220 mail ready\r\n",
    "-ERR",
    "\x15\x03\x03",
    "\0",
    "<",
    "HTTPS",
    "HTTP\r\n",
    "HTTP/1.1 100 Continue\r\n\r\nbody",
  ],
  "status line": [
    "HTTP/1.1",
    "HTTP/1.1 OK",
    "HTTP/1.1200",
    "HTTP/1.1 20",
    "HTTP/1.1 099",
    "HTTP/1.1 1000",
    "HTTP/1.1 -200",
    "HTTP\x0f1.1 200",
  ].map((line) => `${line}\r\n\r\n`),
  "conflicting Content-Length": [
    "Content-Length: 1, 2",
    "Content-Length: 1\r\ncontent-length: 2",
    "Content-Length: 0\r\nContent-Length: 0\r\nA: b\r\nContent-Length: 2",
  ].map(head),
  "bad chunk size": [
    ...["", " 1", "-1", "+1", "0x1", "1g", "g", "1,1", "1.0", ";a"],
    ...["1\xa0", "1\v", "20000000000000", "10000000000000001", "f".repeat(400)],
    "1\r\na\r\n",
  ].map((line) => `${CHUNKED}${line}\r\n`),
  "passes its size": ["ab", "a\rb", "a\r\r", "a0"]
    .map((data) => `${CHUNKED}1\r\n${data}`),
};

for (const [cause, texts] of Object.entries(CASES)) {
  Deno.test(`the parser refuses with "${cause}", without more input`, () => {
    for (const text of texts) {
      assertRefused(readBothWays(text, { staysOpen: true }), cause);
    }
  });
}

Deno.test("a response that is cut short says where", () => {
  for (
    const [text, where] of [
      [OK, "in its headers"],
      ["HTTP/1.1 100 Continue\r\n\r\n", "in its headers"],
      [`${head("Content-Length: 5")}hi`, "3 bytes before the end of its body"],
      [`${CHUNKED}2\r\nhi\r\n`, "before its last chunk"],
      [`${CHUNKED}0\r\nA: b\r\n`, "after its last chunk"],
    ]
  ) assertRefused(readBothWays(text), `cut short ${where}`);
});
