import { show } from "../../../internal/text.ts";
import { encoder, latin1, Slab } from "../../codec/bytes.ts";
import { headerCaseOf } from "../header_case.ts";
import { loginOf, toHeaders, TOKEN, withoutFragment } from "../request.ts";
import { parseLength } from "../request_body.ts";
import type { HttpRequest } from "../transport.ts";
import { type Content, toContent } from "./content.ts";
import { itemsOf } from "./fields.ts";

/** A body of up to this size goes out in one write with its head. */
export const JOINED_BYTES = 64 * 1024;
/** Each character is sent as one byte, so a larger one could turn into a line break. */
const UNSENDABLE = /[^\t -~\x80-\xff]/;
const TARGET = /^\/[!-~]*$/;
/** Some servers refuse these without a length. */
const EXPECTS_BODY = /^(POST|PUT|PATCH)$/i;

const slab = new Slab();

/** What is the same for all requests to one origin. */
export interface OriginSettings {
  /** The origin's host and port, for the Host header. */
  readonly host: string;
  readonly allowHost: boolean;
  readonly hasUtf8Headers: boolean;
  /** Unset if responses are not decoded. */
  readonly acceptEncoding: string | undefined;
  /** Set if the peer is a proxy that forwards the request. */
  readonly proxy: { authorization(): string | undefined } | undefined;
}

/** A request as it is written. */
export interface Message {
  /** The head, and a small body. */
  readonly start: Uint8Array;
  /** Any other body. Without a length, it is to be sent in chunks. */
  readonly rest: Content | undefined;
  /** Whether it tells the server to close the connection afterwards. */
  readonly isLast: boolean;
  /** Whether `rest` waits for the server to ask for it. */
  readonly expectsContinue: boolean;
}

type Line = (name: string, value: string | number) => string;

/** @throws {TypeError} If any part of the request would break out of its line. */
export function toMessage(request: HttpRequest, to: OriginSettings): Message {
  const { method, url, body } = request;
  if (!TOKEN.test(method)) throw unsendable(`method ${show(method)}`);
  const given = readHeaders(request.headers, to.hasUtf8Headers);
  // A hook may have unset it.
  let content = body === null || body === undefined
    ? undefined
    : toContent(body);
  if (content?.type && UNSENDABLE.test(content.type)) {
    throw unsendable("its body's type");
  }
  if (content && content.length === undefined && given.has("content-length")) {
    content = { ...content, length: toLength(given.get("content-length")!) };
  }

  const prefix = to.proxy ? `http://${to.host}` : "";
  const host = to.allowHost && given.get("host") || to.host;
  const names = headerCaseOf(request);
  const line: Line = (name, value) =>
    `${names?.get(name) ?? name}: ${value}\r\n`;
  let head = `${method} ${prefix}${toTarget(url)} HTTP/1.1\r\n`;
  head += line("host", host);
  for (const [name, value] of given) {
    if (isOurs(name)) continue;
    if (name !== "set-cookie") head += line(name, value);
    else for (const each of value.split("\n")) head += line(name, each);
  }
  head += defaultLines(given, url, to, content);
  head += `${framingLine(method, content, line)}\r\n`;

  const expectsContinue = content !== undefined && content.length !== 0 &&
    itemsOf(given.get("expect") ?? "").includes("100-continue");
  const data = expectsContinue ? undefined : content?.data;
  const small = ArrayBuffer.isView(data) && data.length <= JOINED_BYTES
    ? data
    : undefined;
  const start = slab.take(head.length + (small?.length ?? 0));
  const { read, written } = encoder.encodeInto(head, start);
  // The encoder is quicker, but right only for ASCII.
  if (read !== head.length || written !== read) {
    for (let i = 0; i < head.length; i++) start[i] = head.charCodeAt(i);
  }
  if (small) start.set(small, head.length);
  return {
    start,
    rest: small ? undefined : content,
    isLast: itemsOf(given.get("connection") ?? "").includes("close"),
    expectsContinue,
  };
}

/** Only Set-Cookie comes more than once. A comma cannot join it, so a LF does. */
function readHeaders(headers: Headers, isUtf8: boolean): Map<string, string> {
  const given = new Map<string, string>();
  // A hook may have put anything there.
  if (!(headers instanceof Headers)) headers = toHeaders(headers);
  headers.forEach((value, name) => {
    if (isUtf8) value = latin1(encoder.encode(value));
    if (!TOKEN.test(name) || UNSENDABLE.test(value)) {
      throw unsendable(`header ${show(name)}`);
    }
    const isRepeated = name === "set-cookie" && given.has(name);
    given.set(name, isRepeated ? `${given.get(name)}\n${value}` : value);
  });
  return given;
}

/** These say where a request goes and where it ends, and must be true. */
function isOurs(name: string): boolean {
  return name === "host" || name === "content-length" ||
    name === "transfer-encoding";
}

function defaultLines(
  given: Map<string, string>,
  url: URL,
  to: OriginSettings,
  content: Content | undefined,
): string {
  const line = (name: string, value: string | undefined) =>
    value && !given.has(name) ? `${name}: ${value}\r\n` : "";
  return line("accept", "*/*") +
    // Part of an encoded body cannot be decoded.
    line(
      "accept-encoding",
      given.has("range") ? "identity" : to.acceptEncoding,
    ) +
    line("accept-language", "*") +
    // An HTTP/1.0 server or proxy closes without it.
    line("connection", "keep-alive") +
    line("user-agent", "leasepool") +
    line("content-type", content?.type) +
    line("authorization", loginOf(url)) +
    line("proxy-authorization", to.proxy?.authorization());
}

function framingLine(
  method: string,
  content: Content | undefined,
  line: Line,
): string {
  if (!content) {
    return EXPECTS_BODY.test(method) ? line("content-length", 0) : "";
  }
  return content.length === undefined
    ? line("transfer-encoding", "chunked")
    : line("content-length", content.length);
}

function toTarget(url: URL): string {
  const href = withoutFragment(url);
  const target = href.slice(href.indexOf("/", "https://".length));
  if (TARGET.test(target)) return target;
  throw unsendable("its URL");
}

function toLength(value: string): number {
  const length = parseLength(value);
  if (length !== undefined) return length;
  throw new TypeError("Cannot fetch: Content-Length must be a whole number");
}

function unsendable(what: string): TypeError {
  return new TypeError(
    `Cannot fetch: ${what} has a character that HTTP/1.1 cannot carry`,
  );
}
