// Ordinary calls in random combinations, on connections that are reused.
import { brotliCompressSync, gzipSync } from "node:zlib";
import { seededRandom } from "../../../support/random.ts";
import {
  bytesOf,
  type Case,
  type Pairs,
  redirect,
  type Reply,
  streamOf,
} from "./case.ts";

const METHODS = [
  "GET",
  "get",
  "HEAD",
  "POST",
  "post",
  "PUT",
  "PATCH",
  "DELETE",
];
const PATHS = [
  "",
  "/",
  "/é ü",
  "/%2F%zz",
  "/../c",
  "//d",
  "?q=a b&r=ü",
  "?a=[]",
];
const TEXTS = [
  "a",
  "héllo ✓",
  "a\r\nb\n",
  "\ufeff{}",
  "0123456789".repeat(9000),
];
const STATUSES = [200, 200, 201, 204, 206, 304, 400, 404, 429, 500, 503];

const REQUEST_HEADERS: Pairs = [
  ["accept", "application/json"],
  ["accept-language", "de"],
  ["authorization", "Bearer a.b"],
  ["content-language", "en"],
  ["content-type", "application/x-thing; a=b"],
  ["cookie", "a=1; b=2"],
  ["user-agent", "mine/1.0"],
  ["x-empty", ""],
  ["x-latin", "caf\xe9"],
  ["x-list", "1, 2"],
  ["x-padded", " \ta  b\t "],
];

const RESPONSE_HEADERS: Pairs = [
  ["Content-Type", "text/plain; charset=utf-8"],
  ["ETag", 'W/"a"'],
  ["Location", "/not-followed"],
  ["Set-Cookie", "a=1; Expires=Wed, 21 Oct 2037 07:28:00 GMT"],
  ["set-cookie", "b=2"],
  ["Vary", "a"],
  ["VARY", "b"],
  ["X-Empty", ""],
  ["X-Latin", "caf\xe9"],
];

type MakeBody = (text: string) => BodyInit;

const asBlob: MakeBody = (text) =>
  new Blob([text, text], { type: "text/x-blob" });

const REPEATABLE: MakeBody[] = [
  (text) => text,
  asBlob,
  (text) => new URLSearchParams({ text, "a b": "&" }),
];

const BODIES: MakeBody[] = [
  ...REPEATABLE,
  (text) => bytesOf(text),
  (text) => bytesOf(text).buffer,
  (text) => new DataView(bytesOf(`..${text}.`).buffer, 2),
  (text) => {
    const form = new FormData();
    form.append("text", text);
    form.append("file", new Blob([text]), "a b.txt");
    return form;
  },
];

const HEADER_FORMS: ((pairs: Pairs) => HeadersInit)[] = [
  (pairs) => pairs,
  (pairs) => new Headers(pairs),
  (pairs) => Object.fromEntries(pairs),
];

const asRequest = (url: string, init: RequestInit) => [new Request(url, init)];

const CALL_FORMS: ((url: string, init: RequestInit) => unknown[])[] = [
  (url, init) => [url, init],
  (url, init) => [new URL(url), init],
  asRequest,
  (url, init) => [new Request(url, { headers: { "x-old": "1" } }), init],
];

const CODINGS = { gzip: gzipSync, br: brotliCompressSync };

export function generate(seed: number, count: number): Case[] {
  const random = seededRandom(seed);
  const pick = <T>(items: T[]) => items[Math.floor(random() * items.length)];
  const some = <T>(items: T[]) => items.filter(() => random() < 0.3);

  function reply(isHead: boolean): Reply {
    const status = pick(STATUSES);
    const headers = some(RESPONSE_HEADERS);
    const chunkBytes = pick([undefined, undefined, 500, 70_000]);
    const body = pick(["", ...TEXTS]);
    const hasBody = !isHead && status !== 204 && status !== 304;
    if (!hasBody || random() < 0.7) {
      return { status, headers, chunkBytes, body };
    }
    const [coding, encode] = pick(Object.entries(CODINGS));
    headers.push(["Content-Encoding", coding]);
    return { status, headers, chunkBytes, body: encode(body) };
  }

  return Array.from({ length: count }, (_, index): Case => {
    const method = pick(METHODS);
    const path = pick(PATHS);
    const text = pick(TEXTS);
    const makeBody = /get|head/i.test(method) ? undefined : pick(BODIES);
    const makeHeaders = pick(HEADER_FORMS);
    // A Request with a Blob differs on some versions; requests.ts has that case.
    const makeArgs = pick(
      CALL_FORMS.filter((form) => form !== asRequest || makeBody !== asBlob),
    );
    // Under a type of the caller's, a form's boundary could not be found.
    const pairs = some(REQUEST_HEADERS).filter(([name]) =>
      name !== "content-type" || makeBody !== BODIES.at(-1)
    );
    // Node's fetch cannot send the others twice; requests.ts has those cases.
    const isRepeatable = !makeBody || REPEATABLE.includes(makeBody);
    const hops = Array.from({ length: pick([0, 0, 1, 2]) }, () =>
      redirect(
        isRepeatable ? pick([301, 302, 303, 307, 308]) : 303,
        pick(["/c", "d?e", "../f", "{here}/g", "{there}/h"]),
      ));
    const isStream = makeBody && hops.length === 0 && random() < 0.2 &&
      makeArgs !== asRequest;
    return {
      name: `seed ${seed}, call ${index}`,
      keepAlive: true,
      args: (url) =>
        makeArgs(url + path, {
          method,
          headers: makeHeaders(pairs),
          body: isStream
            ? streamOf(bytesOf(text), bytesOf(text))
            : makeBody?.(text),
          duplex: "half",
        } as RequestInit),
      replies: [...hops, reply(method === "HEAD")],
    };
  });
}
