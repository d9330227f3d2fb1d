import { show } from "../../../internal/text.ts";
import { encoder, latin1, Slab } from "../../codec/bytes.ts";
import { loginOf, toHeaders, TOKEN, withoutFragment } from "../request.ts";
import { parseLength } from "../request_body.ts";
import type { HttpRequest } from "../transport.ts";
import { type Content, toContent } from "./content.ts";
import { itemsOf } from "./fields.ts";

/** A body of up to this size goes out in one write with its head. */
export const JOINED_BYTES = 64 * 1024;
/** Each character is sent as one byte, so a larger one could turn into a line break. */
const UNSENDABLE = /[^\t -~\x80-\xff]/;
/** Deno joins Cookie headers with a comma, which servers do not split at. */
const COOKIE_JOINT = /, (?=[\w!#$%&'*+.^`|~-]+=)/g;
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
}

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
  let head = `${method} ${prefix}${
    toTarget(url)
  } HTTP/1.1\r\nhost: ${host}\r\n`;
  for (const [name, value] of given) {
    if (!isOurs(name)) head += `${name}: ${value}\r\n`;
  }
  head += defaultLines(given, url, to, content);
  head += `${framingLine(method, content)}\r\n`;

  const data = content?.data;
  const small = data instanceof Uint8Array && data.length <= JOINED_BYTES
    ? data
    : undefined;
  const start = slab.take(head.length + (small?.length ?? 0));
  for (let i = 0; i < head.length; i++) start[i] = head.charCodeAt(i);
  if (small) start.set(small, head.length);
  return {
    start,
    rest: small ? undefined : content,
    isLast: itemsOf(given.get("connection") ?? "").includes("close"),
  };
}

function readHeaders(headers: Headers, isUtf8: boolean): Map<string, string> {
  const given = new Map<string, string>();
  // A hook may have put anything there.
  const isHeaders = headers instanceof Headers;
  (isHeaders ? headers : toHeaders(headers)).forEach((value, name) => {
    if (isUtf8 && isHeaders) value = latin1(encoder.encode(value));
    if (!TOKEN.test(name) || UNSENDABLE.test(value)) {
      throw unsendable(`header ${show(name)}`);
    }
    if (name === "cookie") value = value.replace(COOKIE_JOINT, "; ");
    given.set(name, given.has(name) ? `${given.get(name)}, ${value}` : value);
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
    line("user-agent", "leasepool") +
    line("content-type", content?.type) +
    line("authorization", loginOf(url)) +
    line("proxy-authorization", to.proxy?.authorization());
}

function framingLine(method: string, content: Content | undefined): string {
  if (!content) return EXPECTS_BODY.test(method) ? "content-length: 0\r\n" : "";
  return content.length === undefined
    ? "transfer-encoding: chunked\r\n"
    : `content-length: ${content.length}\r\n`;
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
