// What a request says, in whichever version of HTTP it is sent.
import { show } from "../../../internal/text.ts";
import { encoder, latin1 } from "../../codec/bytes.ts";
import { type Content, toContent } from "../http1/content.ts";
import { itemsOf } from "../http1/fields.ts";
import { loginOf, toHeaders, TOKEN, withoutFragment } from "../request.ts";
import { parseLength } from "../request_body.ts";
import type { HttpRequest } from "../transport.ts";
import { type Field, isConnectionField } from "./field.ts";

/** Each character is sent as one byte, so a larger one could turn into a line break. */
const UNSENDABLE = /[^\t -~\x80-\xff]/;
const TARGET = /^\/[!-~]*$/;
/** Some servers refuse these without a length. */
const EXPECTS_BODY = /^(POST|PUT|PATCH)$/i;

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

/** A request that has been checked. Its text has one character for each byte. */
export interface Outgoing {
  readonly to: OriginSettings;
  readonly host: string;
  /** Its path and query. */
  readonly target: string;
  /** The caller's headers. */
  readonly given: ReadonlyMap<string, string>;
  readonly content: Content | undefined;
  /** Whether its body waits for the server to ask for it. */
  readonly expectsContinue: boolean;
}

/** @throws {TypeError} If any part of the request would break out of its line. */
export function toOutgoing(request: HttpRequest, to: OriginSettings): Outgoing {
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

  return {
    to,
    host: to.allowHost && given.get("host") || to.host,
    target: toTarget(url),
    given,
    content,
    expectsContinue: content !== undefined && content.length !== 0 &&
      itemsOf(given.get("expect") ?? "").includes("100-continue"),
  };
}

/** The caller's headers, the defaults and the length, but not the host. */
export function forEachHeader(
  { method, url }: HttpRequest,
  { to, given, content }: Outgoing,
  add: (name: string, value: string) => void,
): void {
  for (const [name, value] of given) {
    if (isOurs(name)) continue;
    if (name !== "set-cookie") add(name, value);
    else for (const each of value.split("\n")) add(name, each);
  }
  const offer = (name: string, value: string | undefined) =>
    value && !given.has(name) && add(name, value);
  offer("accept", "*/*");
  // Part of an encoded body cannot be decoded.
  offer("accept-encoding", given.has("range") ? "identity" : to.acceptEncoding);
  offer("accept-language", "*");
  // An HTTP/1.0 server or proxy closes without it. Later versions leave it out.
  offer("connection", "keep-alive");
  offer("user-agent", "leasepool");
  offer("content-type", content?.type);
  offer("authorization", loginOf(url));
  offer("proxy-authorization", to.proxy?.authorization());
  if (content?.length !== undefined) add("content-length", `${content.length}`);
  else if (!content && EXPECTS_BODY.test(method)) add("content-length", "0");
}

/** The head of a request in HTTP/2 and HTTP/3. */
export function toFields(
  request: HttpRequest,
  outgoing: Outgoing,
  scheme: string,
): Field[] {
  const fields: Field[] = [
    [":method", request.method],
    [":scheme", scheme],
    [":authority", outgoing.host],
    [":path", outgoing.target],
  ];
  forEachHeader(request, outgoing, (name, value) => {
    if (name === "te") {
      // RFC 9113, 8.2.2 allows no other value.
      if (itemsOf(value).includes("trailers")) fields.push([name, "trailers"]);
    } else if (!isConnectionField(name)) fields.push([name, value]);
  });
  return fields;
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
    `Cannot fetch: ${what} has a character that HTTP cannot carry`,
  );
}
