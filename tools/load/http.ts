// HTTP's connections. The tool pools them itself, so that it can time the wait
// for one, and nothing is retried or redirected.

import {
  HttpClient,
  type HttpConnection,
  type HttpResponse,
  type Transport,
} from "../../mod.ts";
import type { Plan } from "./plan.ts";
import { http1, http2, isDeno } from "./runtime.ts";
import type { Reply } from "./tally.ts";

const SHORT_BYTES = 65_536;
const CLOSING = new Error("the server is closing the connection");

type Options = NonNullable<Parameters<typeof http1>[0]>;
type Send = (signal: AbortSignal) => Promise<HttpResponse>;

export interface Requester {
  readonly connection: HttpConnection;
  /** See `Driver.exchange`. */
  exchange(signal: AbortSignal): Promise<Reply | undefined>;
}

export function httpTransport(
  url: URL,
  plan: Plan,
  tls: Options["tls"],
): Transport<Requester> {
  const options = { tls, decompress: false, allowHost: true };
  const { streams } = plan;
  const inner = streams
    ? onlyHttp2(url.origin, options, streams)
    : http1(options)(url.origin);
  const isReusable = (connection: HttpConnection) =>
    inner.isReusable?.(connection) ?? true;

  return {
    capacity: inner.capacity,
    async connect(context) {
      const connection = await inner.connect(context);
      const send = !isDeno && fitsClient(plan)
        ? throughClient(connection, url, plan, isReusable)
        : direct(connection, url, plan);
      let hasServed = false;
      const wasLeftOut = (error: unknown) =>
        hasServed && !isReusable(connection) &&
        (connection.wasUnsent?.(error) || Object(error).cause === CLOSING);

      async function exchange(signal: AbortSignal) {
        let response;
        try {
          response = await send(signal);
        } catch (error) {
          if (streams && wasLeftOut(error)) return undefined;
          throw error;
        }
        hasServed = true;
        // A stream is costly. On HTTP/1.1, a free connection shows that all has arrived.
        const isShort = streams
          ? Number(response.headers.get("content-length") ?? NaN) <= SHORT_BYTES
          : isReusable(connection);
        const bytes = isShort
          ? (await readWhole(response)).byteLength
          : await drain(response.body);
        return { status: response.status, bytes };
      }
      return { connection, exchange };
    },
    close: ({ connection }) => inner.close(connection),
    isReusable: ({ connection }) => isReusable(connection),
  };
}

/** A client copies each body, and refuses what `fetch` does. */
function fitsClient({ method, body }: Plan): boolean {
  if (/^TRAC[EK]$/.test(method)) return false;
  return !body || body.length <= SHORT_BYTES && !/^(GET|HEAD)$/.test(method);
}

/** `request` makes no `Response`. That pays on Node, where one is costly. */
function throughClient(
  connection: HttpConnection,
  url: URL,
  { method, headers, body, streams = 1 }: Plan,
  isReusable: (connection: HttpConnection) => boolean,
): Send {
  // Each of the client's slots is this one connection.
  const { request } = new HttpClient({
    transport: () => ({
      connect: () =>
        isReusable(connection)
          ? Promise.resolve(connection)
          : Promise.reject(CLOSING),
      close() {},
      isReusable,
    }),
    maxConnections: streams,
    headers,
    retry: false,
    redirect: "manual",
    // The caller has a deadline of its own.
    acquireTimeoutMs: Infinity,
    responseTimeoutMs: Infinity,
    bodyTimeoutMs: Infinity,
    idleTimeoutMs: Infinity,
  });
  return (signal) => request(url, { method, body: body as BodyInit, signal });
}

function direct(connection: HttpConnection, url: URL, plan: Plan): Send {
  const { method, headers, body = null } = plan;
  const request = { url, method, headers, body: body as BodyInit, init: {} };
  return (signal) => connection.exchange(request, signal);
}

/** Early versions of Node 20 lack `Response.bytes`. */
function readWhole(response: HttpResponse) {
  return response instanceof Response
    ? response.arrayBuffer()
    : response.bytes();
}

async function drain(body: ReadableStream<Uint8Array> | null): Promise<number> {
  let bytes = 0;
  for await (const chunk of body ?? []) bytes += chunk.length;
  return bytes;
}

/** `http2` falls back on HTTP/1.1, whose figures must not pass for its own. */
function onlyHttp2(
  origin: string,
  options: Options,
  maxConcurrentStreams: number,
): Transport<HttpConnection> {
  let isDeclined = false;
  const inner = http2({
    ...options,
    maxConcurrentStreams,
    h2c: true,
    onEvent(event) {
      isDeclined ||= event.type === "handshake" && event.alpnProtocol !== "h2";
    },
  })(origin);
  return {
    ...inner,
    async connect(context) {
      const connection = await inner.connect(context);
      if (!isDeclined) return connection;
      await inner.close(connection);
      throw new Error("the server declined HTTP/2");
    },
  };
}
