import { decodeUtf8 } from "../codec/bytes.ts";
import type { RedirectPolicy } from "./options.ts";
import { Reply } from "./response/reply.ts";
import { CREDENTIAL_HEADERS, describe, isHttp } from "./request.ts";
import { isReplayable, isTaken } from "./request_body.ts";
import type { HttpRequest } from "./transport.ts";

// The numbers, lists and steps are those of the Fetch standard's
// "HTTP-redirect fetch".
const MAX_REDIRECTS = 20;
const STATUSES = [301, 302, 303, 307, 308];
const BODY_HEADERS = [
  "content-encoding",
  "content-language",
  "content-length",
  "content-location",
  "content-type",
  // RFC 9110, 10.1.1: only a request with a body may expect a 100.
  "expect",
];

const NEXT_LOCATION = /, (?=\.{0,2}\/|\?|https?:\/\/)/i;

export function mayFollow(policy: RedirectPolicy, status: number): boolean {
  return policy !== "manual" && STATUSES.includes(status);
}

/** Where a response redirects to, if it does and `policy` may follow it. */
export function redirectTarget(
  policy: RedirectPolicy,
  request: HttpRequest,
  response: Reply,
): URL | undefined {
  if (policy === "manual") return undefined;
  if (Reply.typeOf(response) === "opaqueredirect") {
    throw refuse(request, "this runtime hides where it leads");
  }
  if (!STATUSES.includes(response.status)) return undefined;
  if (policy === "error") throw refuse(request, 'redirect is "error"');
  const locations = response.headers.get("location");
  if (locations === null) return undefined;
  const location = soleLocation(locations);
  if (location === undefined) {
    throw refuse(request, "it has two different Locations");
  }
  try {
    // A Location with no fragment inherits the request's.
    const fragment = location.includes("#")
      ? ""
      : /#.*/.exec(request.url.href)?.[0] ?? "";
    // Servers send raw UTF-8, which most runtimes give as one character a byte.
    return new URL(decodeUtf8(location, false) + fragment, request.url);
  } catch {
    throw refuse(request, "its Location is no URL");
  }
}

/** Turns `request` into the one that follows a redirect, after `count` others. */
export function followRedirect(
  request: HttpRequest,
  status: number,
  url: URL,
  count: number,
): void {
  if (!isHttp(url)) throw refuse(request, "its Location is not http or https");
  if (count >= MAX_REDIRECTS) {
    throw refuse(request, `${MAX_REDIRECTS} redirects came before it`);
  }
  const method = request.method.toUpperCase();
  const becomesGet = status === 303
    ? method !== "GET" && method !== "HEAD"
    : status < 303 && method === "POST";
  const needsBody = status !== 303 && !(becomesGet && isTaken(request.body));
  if (needsBody && !isReplayable(request.body)) {
    throw refuse(request, "the request's body is a stream, and is spent");
  }
  request.headers = new Headers(request.headers);
  if (becomesGet) {
    request.method = "GET";
    request.body = null;
    for (const name of BODY_HEADERS) request.headers.delete(name);
  }
  if (url.origin !== request.url.origin) {
    for (const name of [...CREDENTIAL_HEADERS, "host"]) {
      request.headers.delete(name);
    }
  }
  request.url = url;
}

/**
 * Repeated headers arrive joined by ", ". No valid URL has a space, but servers
 * do send "/Smith, J.pdf", so a second one is known only by how it starts.
 */
function soleLocation(joined: string): string | undefined {
  const parts = new Set(joined.split(", "));
  if (parts.size === 1) return [...parts][0];
  const [first, other] = new Set(joined.split(NEXT_LOCATION));
  return other === undefined ? first : undefined;
}

function refuse(request: HttpRequest, why: string): TypeError {
  return new TypeError(
    `Cannot follow the redirect of ${describe(request)}: ${why}`,
  );
}
