// Responses that are unusual or wrong, and what callers do with a response.
import { Buffer } from "node:buffer";
import {
  brotliCompressSync,
  deflateRawSync,
  deflateSync,
  gzipSync,
} from "node:zlib";
import { type Case, redirect, type Reply } from "./case.ts";

const OK = "HTTP/1.1 200 OK\r\n";
const TWO = "Content-Length: 2\r\n\r\nok";
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;
const CHUNKS = "2\r\nok\r\n0\r\n\r\n";
const GZIP = gzipSync("hello");

const coded = (coding: string, body: string | Uint8Array): Reply => ({
  headers: [["Content-Encoding", coding]],
  body,
});

const REPLIES: Record<string, Reply | string> = {
  "no answer": "",
  "not HTTP": "hello\r\n\r\n",
  "HTTP/1.0": "HTTP/1.0 200 OK\r\n\r\nok",
  "no reason": `HTTP/1.1 200\r\n${TWO}`,
  "empty reason": `HTTP/1.1 200 \r\n${TWO}`,
  "Latin-1 reason": `HTTP/1.1 200 Tr\xe8s bien\r\n${TWO}`,
  "status 205": { status: 205 },
  "status 407": { status: 407 },
  "status 421": { status: 421 },
  "status 999": { status: 999, body: "ok" },
  "status 103 first": `HTTP/1.1 103 Hints\r\nLink: </a>\r\n\r\n${OK}${TWO}`,
  "status 100 first": `HTTP/1.1 100 Continue\r\n\r\n${OK}${TWO}`,
  "status 101":
    "HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: a\r\n\r\n",
  "bare LF": "HTTP/1.1 200 OK\nContent-Length: 2\n\nok",
  "folded header": `${OK}X-A: 1\r\n 2\r\n${TWO}`,
  "two empty values": `${OK}X-A:\r\nX-A:\r\n${TWO}`,
  "padded value": `${OK}X-A: \t1 \t\r\n${TWO}`,
  "space before a colon": `${OK}X-A : 1\r\n${TWO}`,
  "line with no colon": `${OK}nonsense\r\n${TWO}`,
  "NUL in a value": `${OK}X-A: 1\x002\r\n${TWO}`,
  "UTF-8 in a value": `${OK}X-A: caf\xc3\xa9\r\n${TWO}`,
  "long header": `${OK}X-A: ${"a".repeat(40_000)}\r\n${TWO}`,
  "head cut short": `${OK}X-A: 1`,
  "equal lengths": `${OK}Content-Length: 2\r\n${TWO}`,
  "unequal lengths": `${OK}Content-Length: 1\r\n${TWO}`,
  "negative length": `${OK}Content-Length: -2\r\n\r\nok`,
  "length with zeros": `${OK}Content-Length: 002\r\n\r\nok`,
  "length and chunks":
    `${OK}Content-Length: 2\r\nTransfer-Encoding: chunked\r\n\r\n${CHUNKS}`,
  "body until close": `${OK}\r\nok`,
  "body cut short": `${OK}Content-Length: 5\r\n\r\nok`,
  "identity transfer": `${OK}Transfer-Encoding: identity\r\n\r\nok`,
  "gzip transfer": `${OK}Transfer-Encoding: gzip, chunked\r\n\r\n${
    GZIP.length.toString(16)
  }\r\n${GZIP.toString("latin1")}\r\n0\r\n\r\n`,
  "chunk extension": `${CHUNKED}2;a=b\r\nok\r\n0\r\n\r\n`,
  "padded chunk size": `${CHUNKED}2 \r\nok\r\n0\r\n\r\n`,
  "trailers": `${CHUNKED}2\r\nok\r\n0\r\nX-A: 1\r\n\r\n`,
  "bad chunk size": `${CHUNKED}2\r\nok\r\nzz\r\n`,
  "gzip": coded("gzip", GZIP),
  "upper-case gzip": coded("GZIP", GZIP),
  "x-gzip": coded("x-gzip", GZIP),
  "deflate": coded("deflate", deflateSync("hello")),
  "raw deflate": coded("deflate", deflateRawSync("hello")),
  "two codings": coded("gzip, br", brotliCompressSync(GZIP)),
  "identity coding": coded("identity", "hello"),
  "unknown coding": coded("other", "hello"),
  "empty gzip": coded("gzip", ""),
  "gzip with no trailer": coded("gzip", GZIP.subarray(0, -8)),
  "gzip cut short": coded("gzip", GZIP.subarray(0, -12)),
  "two gzip members": coded("gzip", Buffer.concat([GZIP, GZIP])),
  "bytes after gzip": coded("gzip", Buffer.concat([GZIP, Buffer.from("xy")])),
  "304 with a coding": { ...coded("gzip", ""), status: 304 },
  "endless redirects": redirect(302, "/c"),
  "no Location": { status: 302, body: "ok" },
};

const LOCATIONS: Record<string, string> = {
  "empty Location": "",
  "bad Location": "http://[",
  "UTF-8 Location": "/caf\xc3\xa9",
  "Latin-1 Location": "/caf\xe9",
  "Location with a space": "/a b, c",
  "Location with a fragment": "/c#d",
  "data Location": "data:,a",
};

const USES: Record<string, Case["use"]> = {
  "text": (response) => response.text(),
  "json": (response) => response.json(),
  "blob": async (response) => (await response.blob()).type,
  "formData": async (response) => [...await response.formData()],
  "read twice": (response) => response.text().then(() => response.text()),
  "cancel": (response) => response.body!.cancel(),
  "clone": async (response) => {
    const copy = response.clone();
    const texts = await Promise.all([copy.text(), response.text()]);
    return [copy.url, copy.type, copy.redirected, copy.status, texts];
  },
  "late clone": (response) => response.text().then(() => response.clone()),
  "class": async (response) => [
    response instanceof Response,
    Object.prototype.toString.call(response),
    response.constructor.name,
    Object.keys(response),
    await Response.prototype.text.call(response),
  ],
  "type of a chunk": async (response) => {
    const reader = response.body!.getReader();
    const { value } = await reader.read();
    await reader.cancel();
    return value!.constructor.name;
  },
  "BYOB reader": async (response) => {
    const reader = response.body!.getReader({ mode: "byob" });
    const { value } = await reader.read(new Uint8Array(1));
    await reader.cancel();
    return value;
  },
  "changing headers": async (response) => {
    await response.text();
    response.headers.set("x-a", "1");
  },
};

const FORM: Reply = {
  headers: [["Content-Type", "application/x-www-form-urlencoded"]],
  body: "a=1&b=2",
};

const controllers = new WeakMap<object, AbortController>();

export const RESPONSES: Case[] = [
  ...Object.entries(REPLIES).map(([name, reply]) => ({
    name,
    replies: [reply],
  })),
  ...Object.entries(LOCATIONS).map(([name, to]) => ({
    name,
    replies: [redirect(302, to), {}],
  })),
  ...Object.entries(USES).flatMap(([name, use]) =>
    [FORM, { ...FORM, chunkBytes: 4 }].map((reply) => ({
      name,
      use,
      replies: [reply],
    }))
  ),
  {
    name: "first read of an empty body",
    replies: [`${OK}Content-Length: 0\r\n\r\n`],
    async use(response) {
      await response.clone().text();
      return (await response.body!.getReader().read()).done;
    },
  },
  {
    name: "20 redirects",
    replies: [...Array(20).fill(redirect(302, "/c")), {}],
  },
  {
    name: "no answer to a POST",
    args: (url) => [url, { method: "POST", body: "a" }],
    replies: [""],
  },
  {
    name: "abort before reading",
    args(url) {
      const controller = new AbortController();
      const init = { signal: controller.signal };
      controllers.set(init, controller);
      return [url, init];
    },
    use(response, [, init]) {
      controllers.get(init as object)!.abort();
      return response.text();
    },
  },
];
