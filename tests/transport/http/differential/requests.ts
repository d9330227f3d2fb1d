// Calls that are unusual or wrong.
import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { runInNewContext } from "node:vm";
import { bytesOf, type Case, redirect, streamOf } from "./case.ts";

const post = (body: unknown, more = {}) => ({
  method: "POST",
  body,
  duplex: "half",
  ...more,
});
const header = (name: string, value: string) => ({ headers: [[name, value]] });
const DIGEST = `sha256-${createHash("sha256").update("ok").digest("base64")}`;

function formOf(fileName: string): FormData {
  const form = new FormData();
  form.append("file", new Blob(["a"]), fileName);
  return form;
}

const INITS: Record<string, () => unknown> = {
  "null options": () => null,
  "null signal": () => ({ signal: null, body: null }),
  "inherited options": () => Object.create(post("a")),
  "lower-case patch": () => ({ method: "patch" }),
  "custom method": () => ({ method: "PROPFIND", body: "a" }),
  "bad method": () => ({ method: "a b" }),
  "TRACE": () => ({ method: "TRACE" }),
  "GET with a body": () => ({ body: "a" }),
  "POST with no body": () => post(undefined),
  "PATCH with no body": () => ({ method: "PATCH" }),
  "DELETE with no body": () => ({ method: "DELETE" }),
  "empty string": () => post(""),
  "empty stream": () => post(streamOf()),
  "lone surrogate": () => post("a\ud800"),
  "number as body": () => post(12),
  "object as body": () => post({ a: 1 }),
  "array as body": () => post([1, 2]),
  "wide typed array": () => post(new Uint16Array([1, 258])),
  "foreign ArrayBuffer": () =>
    post(runInNewContext("new Uint8Array([65, 66]).buffer")),
  "File": () => post(new File(["a"], "a.txt", { type: "text/x" })),
  "unusual file name": () => post(formOf('é "a".txt')),
  "Node stream": () => post(Readable.from([bytesOf("a"), bytesOf("b")])),
  "async generator": () =>
    post((async function* () {
      yield bytesOf("a");
    })()),
  "stream of strings": () => post(streamOf("a")),
  "stream of numbers": () => post(streamOf(1)),
  "stream without duplex": () => ({
    method: "POST",
    body: streamOf(bytesOf("a")),
  }),
  "stream with a length": () =>
    post(streamOf(bytesOf("ab")), header("content-length", "2")),
  "locked stream": () => {
    const body = streamOf();
    body.getReader();
    return post(body);
  },
  "failing stream": () =>
    post(new ReadableStream({ pull: (c) => c.error(new RangeError()) })),
  "mixed-case name": () => header("X-Mixed-Case", "1"),
  "repeated header": () => ({ headers: [["x-a", "1"], ["x-a", "2"]] }),
  "Map of headers": () => ({ headers: new Map([["x-a", "1"]]) }),
  "values that are not strings": () => ({
    headers: { "x-a": 1, "x-b": undefined, "x-c": null, "x-d": ["a", "b"] },
  }),
  "bad header name": () => header("a b", "1"),
  "line break in a value": () => header("x-a", "1\r\nx-b: 2"),
  "control in a value": () => header("x-a", "1\x012"),
  "wide character in a value": () => header("x-a", "✓"),
  "cookie with a comma": () => header("cookie", "a=1, b=2"),
  "two cookies": () => ({ headers: [["cookie", "a=1"], ["cookie", "b=2"]] }),
  "own Host": () => header("host", "localhost"),
  "own Connection": () => header("connection", "close"),
  "own Accept-Encoding": () => header("accept-encoding", "identity"),
  "own Transfer-Encoding": () =>
    post("a", header("transfer-encoding", "chunked")),
  "own Content-Length": () => post("ab", header("content-length", "2")),
  "Range": () => header("range", "bytes=0-1"),
  "conditional request": () => header("if-none-match", '"a"'),
  "cache mode": () => ({ cache: "no-store" }),
  "bad cache mode": () => ({ cache: "sometimes" }),
  "bad redirect mode": () => ({ redirect: "sometimes" }),
  "keepalive": () => post("a", { keepalive: true }),
  "right integrity": () => ({ integrity: DIGEST }),
  "wrong integrity": () => ({ integrity: `sha256-${"A".repeat(43)}=` }),
  "aborted": () => ({ signal: AbortSignal.abort() }),
  "aborted with a reason": () => ({ signal: AbortSignal.abort("why") }),
  "aborted with a bad method": () => ({
    signal: AbortSignal.abort(),
    method: "a b",
  }),
  "aborted with a body on a GET": () => ({
    signal: AbortSignal.abort(),
    body: "a",
  }),
  "aborted with a bad cache mode": () => ({
    signal: AbortSignal.abort(),
    cache: "sometimes",
  }),
  "empty signal": () => ({ signal: "" }),
  "bad signal": () => ({ signal: {} }),
};

const ARGS: Record<string, (url: string) => unknown[]> = {
  "fragment": (url) => [`${url}#c`],
  "empty query": (url) => [`${url}?`],
  "padded URL": (url) => [` ${url}\n`],
  "object as URL": (url) => [{ toString: () => url }],
  "relative URL": () => ["/a"],
  "credentials in the URL": (url) => [url.replace("//", "//a:b@")],
  "data URL": () => ["data:text/x;base64,YQ=="],
  "unknown scheme": () => ["other:a"],
  "referrer": (url) => [url, { referrer: `${url}/from` }],
  "Request as options": (
    url,
  ) => [url, new Request(url, post("a") as RequestInit)],
  "Request with a stream": (url) => [
    new Request(url, post(streamOf(bytesOf("a"))) as RequestInit),
  ],
  "Request with a long Blob": (url) => [
    new Request(url, {
      method: "PUT",
      body: new Blob(Array(3).fill(new Uint8Array(1 << 20))),
    }),
  ],
  "copy of a Request with a long Blob": (url) => {
    const body = new Blob(Array(3).fill(new Uint8Array(1 << 20)));
    return [new Request(new Request(url, { method: "PUT", body }))];
  },
  "used Request": (url) => {
    const request = new Request(url, post("a") as RequestInit);
    request.text();
    return [request];
  },
};

export const REQUESTS: Case[] = [
  ...Object.entries(INITS).map(([name, init]) => ({
    name,
    args: (url: string) => [url, init()],
  })),
  ...Object.entries(ARGS).map(([name, args]) => ({ name, args })),
  {
    name: "a Request is used up",
    args: (url) => [new Request(url, post("a") as RequestInit)],
    use: async (
      response,
      [request],
    ) => [await response.text(), (request as Request).bodyUsed],
  },
  ...[302, 303, 307].map((status) => ({
    name: `stream and ${status}`,
    args: (url: string) => [url, post(streamOf(bytesOf("a")))],
    replies: [redirect(status, "/c"), {}],
  })),
  ...Object.entries({ bytes: () => bytesOf("a"), form: () => formOf("a") }).map(
    ([name, body]) => ({
      name: `${name} and 307`,
      args: (url: string) => [url, post(body())],
      replies: [redirect(307, "/c"), {}],
    }),
  ),
  ...["manual", "error"].map((mode) => ({
    name: `redirect: ${mode}`,
    args: (url: string) => [url, { redirect: mode }],
    replies: [redirect(302, "/c"), {}],
  })),
  {
    name: "integrity and a redirect",
    args: (url) => [url, { integrity: DIGEST }],
    replies: [redirect(302, "/c"), { body: "ok" }],
  },
];
