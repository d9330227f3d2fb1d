import {
  checkOptions,
  either,
  FUNCTION,
  type Rules,
  withMethods,
} from "../../../internal/check.ts";
import { unclaimed } from "../../../internal/unclaimed.ts";
import { fromExchange } from "../adapter.ts";
import { loginOf } from "../request.ts";
import { isReplayable } from "../request_body.ts";
import type { HttpConnection, HttpTransport } from "../transport.ts";

/** Options of {@linkcode fetchTransport}. */
export interface FetchTransportOptions {
  /**
   * What to call in place of the runtime's `fetch`: a function, or an object
   * that has one, such as a service binding.
   */
  fetch?:
    | ((url: string, init: RequestInit) => Promise<Response>)
    | { fetch(url: string, init: RequestInit): Promise<Response> };
}

type Fetch = (url: string, init: RequestInit) => Promise<Response>;

const RULES: Rules<FetchTransportOptions> = {
  fetch: either(
    FUNCTION,
    withMethods("an object with a fetch method", "fetch"),
  ),
};

/** What Node and Bun call the failures that come before any byte is sent. */
const CONNECT_CODES = [
  "ECONNREFUSED",
  "ENOTFOUND",
  "EAI_AGAIN",
  "UND_ERR_CONNECT_TIMEOUT",
  "ConnectionRefused",
];

/**
 * The default transport of an {@linkcode HttpClient}. A slot is one request in
 * flight; the runtime owns the sockets.
 *
 * @example Answer in a test, without a server
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { fetchTransport, HttpClient } from "../../../mod.ts";
 *
 * const fetch = (url: string) => Promise.resolve(new Response(url));
 * await using http = new HttpClient({ transport: fetchTransport({ fetch }) });
 * const response = await http.fetch("https://api.test/");
 * assertEquals(await response.text(), "https://api.test/");
 * ```
 *
 * @throws {TypeError} If an option is bad or unknown.
 */
export function fetchTransport(
  options: FetchTransportOptions = {},
): HttpTransport {
  checkOptions("create fetch transport", options, RULES);
  const { fetch = globalThis.fetch } = options;
  const send: Fetch = typeof fetch === "function"
    ? (url, init) => callAlone(fetch, url, init)
    : (url, init) => fetch.fetch(url, init);
  const transport: HttpTransport = () => {
    const connection = fetchConnection(send);
    return { connect: () => connection, close() {} };
  };
  return Object.assign(transport, { usesFetch: options.fetch === undefined });
}

/** A service binding's `fetch` cannot work without its binding. */
function callAlone(
  fetch: Fetch,
  url: string,
  init: RequestInit,
): Promise<Response> {
  try {
    return fetch(url, init);
  } catch (cause) {
    if (!String(cause).includes("Illegal invocation")) throw cause;
    throw new TypeError(
      "Cannot fetch: fetchTransport was given a method without its object; " +
        "pass { fetch: env.SERVICE }, not { fetch: env.SERVICE.fetch }",
      { cause },
    );
  }
}

/** One can stand in any number of the slots of an origin. */
export function fetchConnection(send: Fetch): HttpConnection {
  // When a reused socket dies, Deno sends the request again by itself. If that
  // connect fails, its error hides that the server may have had the first.
  let mayHaveSocket = false;
  const doubtful = new WeakSet<object>();
  function fetch(url: string, init: RequestInit): Promise<Response> {
    const mayReuse = mayHaveSocket;
    return Promise.resolve(send(url, init)).then((response) => {
      mayHaveSocket = true;
      return response;
    }, (error) => {
      if (isDenoConnectError(error)) {
        if (mayReuse || mayHaveSocket) doubtful.add(error);
        mayHaveSocket = false;
      }
      // The runtime made it for this call, but no `await` leads from it to the caller.
      throw isNetworkError(error) ? unclaimed(error) : error;
    });
  }
  return fromExchange({
    exchange({ url, method, headers, body, init }, signal) {
      const options: Record<string, unknown> = {
        method,
        headers,
        body,
        signal,
        redirect: "manual",
      };
      for (const name in init) {
        // The client checks the last body; the runtime would check a redirect's.
        if (name in options || name === "integrity") continue;
        options[name] = Reflect.get(init, name);
      }
      if (!isReplayable(body)) options.duplex = "half";
      const login = loginOf(url);
      if (!login) return fetch(url.href, options);
      // Node refuses such a URL, and Deno puts it in its errors and its spans.
      const own = options.headers = new Headers(headers);
      if (!own.has("authorization")) own.set("authorization", login);
      return fetch(url.origin + url.pathname + url.search, options);
    },
    wasUnsent(error) {
      const { code } = Object(Object(error).cause ?? error);
      return CONNECT_CODES.includes(code) ||
        (isDenoConnectError(error) && !doubtful.has(error));
    },
  });
}

/** Bun's has a code, and the others' have one text. */
function isNetworkError(error: unknown): error is Error {
  const { message, code } = Object(error);
  return !Object.isFrozen(error) &&
    (message === "fetch failed" || code === "ConnectionRefused");
}

/** Deno tells the phase only in the text. */
function isDenoConnectError(error: unknown): error is object {
  const { message } = Object(Object(error).cause ?? error);
  return String(message).includes("client error (Connect)");
}
