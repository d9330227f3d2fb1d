import {
  check,
  checkOptions,
  type Rule,
  SIGNAL,
} from "../../internal/check.ts";
import { show, showError } from "../../internal/text.ts";
import { unclaimed } from "../../internal/unclaimed.ts";
import { ConnectError, copyOf } from "../../pool/errors.ts";
import { PRIORITY } from "../../pool/options.ts";
import { basicAuthorization, percentDecode } from "../net/proxy/credentials.ts";
import {
  type HeaderCase,
  readHeaderCase,
  setHeaderCase,
} from "./header_case.ts";
import {
  type HttpPolicyOptions,
  type HttpRequestInit,
  POLICY_RULES,
} from "./options.ts";
import { hasOwnType, isUsed, snapshot } from "./request_body.ts";
import type { HttpRequest } from "./transport.ts";
import {
  isRequest,
  isSignal,
  isStream,
  isUrl,
  NativeRequest,
} from "../../internal/web/types.ts";

export const CREDENTIAL_HEADERS: readonly string[] = [
  "authorization",
  "cookie",
  "proxy-authorization",
];

/** What a `Request` holds that we only pass on. */
const PASSED_ON = [
  "cache",
  "cf",
  "credentials",
  "integrity",
  "keepalive",
  "referrer",
  "referrerPolicy",
];
export const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
/** These need no further look. */
const USUAL_METHODS = new Set([
  "DELETE",
  "GET",
  "HEAD",
  "OPTIONS",
  "POST",
  "PUT",
]);
const FORBIDDEN = /^(connect|trace|track)$/i;
/** The methods that `fetch` takes in any letter case. */
const CASELESS = /^(delete|get|head|options|post|put)$/i;
const ANY_SIGNAL: Rule = { ...SIGNAL, isType: isSignal };

export interface Defaults {
  readonly baseUrl: URL | undefined;
  readonly headers: readonly (readonly [string, string])[];
  readonly headerCase: HeaderCase | undefined;
}

/** The arguments of one `fetch`, taken apart. */
export interface Arguments {
  readonly request: HttpRequest;
  readonly signal: AbortSignal | undefined;
  readonly policy: HttpPolicyOptions;
  readonly priority: number | undefined;
  /** The `Request` that the body has yet to be taken from. */
  readonly bodyOwner: Request | undefined;
}

/** Reads the arguments at once, since the caller may change them afterwards. */
export function readArguments(
  input: RequestInfo | URL,
  options: HttpRequestInit | undefined,
  defaults: Defaults,
): Arguments {
  const given = isRequest(input) ? input : undefined;
  // Workers often pass a Request in place of the options.
  const source = isRequest(options) ? options : given;
  const {
    method = source?.method ?? "GET",
    headers = source?.headers,
    body,
    signal = source?.signal,
    redirect = source?.redirect === "follow" ? undefined : source?.redirect,
    timeoutMs,
    acquireTimeoutMs,
    responseTimeoutMs,
    bodyTimeoutMs,
    retry,
    acquirePriority: priority,
    ...init
  } = (options === source ? undefined : options) ?? {};
  const policy = {
    timeoutMs,
    acquireTimeoutMs,
    responseTimeoutMs,
    bodyTimeoutMs,
    redirect,
    // Libraries such as ofetch pass on a number that they act on themselves.
    retry: typeof retry === "number" ? undefined : retry,
  };
  if (options) checkOptions("fetch", policy, POLICY_RULES);
  if (signal !== undefined && signal !== null) {
    check("fetch", "signal", signal, ANY_SIGNAL);
  }
  if (priority !== undefined) {
    check("fetch", "acquirePriority", priority, PRIORITY);
  }

  const request: HttpRequest = {
    url: toUrl(given?.url ?? input as string | URL, defaults.baseUrl),
    method: !USUAL_METHODS.has(method) && CASELESS.test(method)
      ? method.toUpperCase()
      : method,
    headers: toHeaders(headers),
    body: snapshot(body),
    init: source ? { ...passedOn(source), ...init } : init,
  };
  addDefaults(request, defaults);
  setHeaderCase(request, readHeaderCase(headers, defaults.headerCase));
  const bodyOwner = request.body === null && source?.body ? source : undefined;
  return { request, signal: signal ?? undefined, policy, priority, bodyOwner };
}

/** A copy of `request` for one attempt, with a header that hooks and redirects do not see. */
export function withHeader(
  request: HttpRequest,
  name: string,
  valueFor: (own: string | null) => string,
): HttpRequest {
  return {
    ...request,
    // Read late, since a trace's headers are on the request only as it is sent.
    get headers() {
      const headers = toHeaders(request.headers);
      headers.set(name, valueFor(headers.get(name)));
      return headers;
    },
  };
}

/** Refuses what `fetch` would, so that it is not taken for a broken connection. */
export function checkRequest(request: HttpRequest): void {
  const { url } = request;
  if (!isUrl(url)) {
    throw new TypeError("Cannot fetch: request.url must be a URL object");
  }
  if (!isHttp(url)) {
    throw new TypeError(
      `Cannot fetch a ${show(url.protocol)} URL: use http or https`,
    );
  }
  checkMethodAndBody(request);
}

/**
 * What `fetch` refuses before it looks at its signal, for a call that is already
 * aborted. Any other call hears the same from its transport.
 *
 * @param usesFetch Whether the runtime would have judged the other options.
 */
export function checkUnsent(request: HttpRequest, usesFetch: boolean): void {
  checkMethodAndBody(request);
  if (!usesFetch) return;
  const { url, method, init } = request;
  // The client checks `integrity` itself, and a Worker would refuse it.
  const options = { ...init, method, integrity: undefined };
  if (isHttp(url)) new NativeRequest(url.origin, options);
}

function checkMethodAndBody({ method, body }: HttpRequest): void {
  if (
    !USUAL_METHODS.has(method) &&
    (!TOKEN.test(method) || FORBIDDEN.test(method))
  ) {
    throw new TypeError(
      `Cannot fetch: ${show(method)} is no method that fetch allows`,
    );
  }
  if (body !== null && (method === "GET" || method === "HEAD")) {
    throw new TypeError(`Cannot fetch: a ${method} request cannot have a body`);
  }
  if (isStream(body) && isUsed(body)) {
    throw new TypeError(
      "Cannot fetch: the body is a stream that is locked or has been read",
    );
  }
}

export function isHttp(url: URL): boolean {
  return url.protocol === "http:" || url.protocol === "https:";
}

/** From `href`, since `search` hides a "?" that has nothing after it. */
export function withoutFragment({ href }: { href: string }): string {
  const fragment = href.indexOf("#");
  return fragment < 0 ? href : href.slice(0, fragment);
}

/** The Authorization header for the credentials in a URL, if it has any. */
export function loginOf({ username, password }: URL): string | undefined {
  if (!username && !password) return undefined;
  return basicAuthorization({
    username: percentDecode(username),
    password: percentDecode(password),
  });
}

/** A request as errors name it. The rest of a URL may hold secrets. */
export function describe(request: HttpRequest): string {
  return `${request.method} ${request.url.origin}`;
}

/**
 * A network error in the shape of Node's and Deno's. Libraries know one by its
 * exact message and by `cause.code`, so our own account of it is in `detail`.
 */
export function networkError(request: HttpRequest, cause: unknown): TypeError {
  const detail = `Cannot finish ${describe(request)}: ${showError(cause)}`;
  const error = new TypeError("fetch failed", { cause: withSystemCode(cause) });
  return unclaimed(Object.assign(error, { detail }));
}

/** A copy, since the pool's listeners know the original by its own code. */
function withSystemCode(error: unknown): unknown {
  if (!(error instanceof ConnectError)) return error;
  const { code } = Object(error.cause);
  return typeof code === "string"
    ? Object.assign(copyOf(error), { code })
    : error;
}

// The runtimes' own errors below would quote the text, secrets and all.

function toUrl(input: string | URL, base?: URL): URL {
  try {
    return new URL(input, base ?? globalThis.location?.href);
  } catch {
    throw new TypeError(
      `Cannot fetch ${show(String(input))}: Invalid URL` +
        (base ? "" : ", and there is no baseUrl"),
    );
  }
}

export function toHeaders(headers: HeadersInit | undefined): Headers {
  try {
    const made = new Headers(headers);
    if (Array.isArray(headers)) joinCookies(made, headers);
    return made;
  } catch {
    const pairs = Symbol.iterator in Object(headers)
      ? [...headers as Headers]
      : Object.entries(headers ?? {});
    const bad = pairs.find((pair) => !Array.isArray(pair) || !isHeader(pair));
    throw new TypeError(
      Array.isArray(bad)
        ? `Cannot set header ${show(bad[0])}: its name or value is not valid`
        : "Cannot set headers: they must be an object, or pairs of name and value",
    );
  }
}

/** Deno joins them with a comma, which servers do not split at. */
function joinCookies(headers: Headers, pairs: string[][]): void {
  if (!headers.get("cookie")?.includes(", ")) return;
  const cookies = pairs.filter(([name]) => /^cookie$/i.test(name!));
  headers.set("cookie", cookies.map(([, value]) => value).join("; "));
}

function isHeader(pair: [string, string]): boolean {
  try {
    return Boolean(new Headers([pair]));
  } catch {
    return false;
  }
}

function addDefaults(
  request: HttpRequest,
  { baseUrl, headers }: Defaults,
): void {
  if (headers.length === 0) return;
  const isElsewhere = baseUrl && baseUrl.origin !== request.url.origin;
  for (const [name, value] of headers) {
    if (request.headers.has(name)) continue;
    if (isElsewhere && CREDENTIAL_HEADERS.includes(name)) continue;
    if (name === "content-type" && hasOwnType(request.body)) continue;
    request.headers.set(name, value);
  }
}

function passedOn(source: Request): RequestInit {
  const values = PASSED_ON.map((name) => [name, Reflect.get(source, name)]);
  return Object.fromEntries(
    values.filter(([, value]) =>
      value && value !== "default" && value !== "about:client"
    ),
  );
}
