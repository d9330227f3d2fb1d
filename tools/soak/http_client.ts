import {
  AcquireTimeoutError,
  fetchTransport,
  HttpClient,
  HttpTimeoutError,
  type HttpTransport,
} from "../../mod.ts";
import { http1, http2 } from "../../transport/deno/mod.ts";
import { balancing } from "./balancing.ts";
import type { Client, Context, Gauge } from "./client.ts";
import { LOOPBACK } from "./faults.ts";
import { inChunks, payload, pickSize, verify } from "./payload.ts";

/** The server's answer to an upload that the proxy cut. */
class UploadCutError extends Error {
  override name = "UploadCutError";
}

const EXPECTED = [
  AcquireTimeoutError,
  HttpTimeoutError,
  UploadCutError,
];

/** A bug throws a `TypeError` too. Of the rest, only Deno's own has no cause. */
function isNetworkError(error: unknown): boolean {
  return error instanceof TypeError &&
    (error.cause !== undefined ||
      error.message.startsWith("error reading a body"));
}

/** Calls the HTTP server, with the default retry but a short back-off. */
export function httpClient(
  at: Context,
  transport: HttpTransport,
  { scheme = "http", capacity = 1 } = {},
): Client {
  const { name, port, findings, options, size: { timeoutMs, patienceMs } } = at;
  const originAt = (port: number) => `${scheme}://${LOOPBACK}:${port}`;
  const balance = at.addresses.length > 1 && balancing(at, originAt);
  const http = new HttpClient({
    ...options,
    name,
    transport,
    // A drain that lingers would else be replaced beyond the cap.
    ...capacity > 1 && { maxLeasesPerConnection: capacity, maxOverflow: 0 },
    ...balance && { ...balance.options, onEndpointEvent: balance.onEvent },
    baseUrl: originAt(port),
    responseTimeoutMs: timeoutMs,
    bodyTimeoutMs: timeoutMs,
    retry: { backoffMs: 5 },
  });
  let lastId = 0;

  return {
    styles: ["GET", "GET cancelled", "POST", "POST streamed"],
    capacity,

    async call(style, random, signal) {
      const [id, size] = [++lastId, pickSize(random)];
      const text = payload(id, size);
      const form = random.chance(0.25) ? "chunked" : "whole";
      const upload = style.startsWith("POST") && {
        method: "POST",
        body: style === "POST" ? text : inChunks(text),
      };
      const response = await http.fetch(`/${form}/${id}/${size}`, {
        ...upload,
        signal,
      });
      const answered = response.headers.get("x-id");
      if (answered !== `${id}`) {
        findings.fail("reply astray", `${name} id ${id} got head ${answered}`);
      }
      if (style === "GET cancelled") return await response.body?.cancel();
      const got = await response.text();
      if (response.status === 400) throw new UploadCutError();
      verify(findings, name, got, text);
    },

    expects: (error) =>
      isNetworkError(error) || EXPECTED.some((type) => error instanceof type),
    async hold(acquireTimeoutMs) {
      const response = await http.fetch("/endless", {
        acquireTimeoutMs,
        responseTimeoutMs: patienceMs,
        bodyTimeoutMs: Infinity,
      });
      return () => response.body?.cancel();
    },
    stats: () => http.stats(),
    close: () => http.close(),
  };
}

export function gaugedHttp1(
  { gauge }: Context,
  tls?: { caCerts: string[] },
): HttpTransport {
  return gauged(gauge, http1({ tls, onEvent: gauge.onEvent }));
}

export function gaugedHttp2(
  { gauge, size: { timeoutMs } }: Context,
  tls?: { caCerts: string[] },
): HttpTransport {
  return gauged(
    gauge,
    http2({
      tls,
      h2c: true,
      onEvent: gauge.onEvent,
      // So that large bodies wait for their window.
      initialWindowSize: 32 * 1024,
      // Or a dead connection would outlast a drill's bound.
      pingIntervalMs: timeoutMs,
      pingTimeoutMs: timeoutMs,
    }),
  );
}

function gauged(gauge: Gauge, transport: HttpTransport): HttpTransport {
  // With its properties, which say how the client reports a failed connect.
  return Object.assign(
    (origin: string) => gauge.watch(transport(origin)),
    transport,
  );
}

/** The runtime owns the sockets, so this counts requests that await a head. */
export function gaugedFetch({ gauge }: Context): HttpTransport {
  return fetchTransport({
    async fetch(input, init) {
      const leave = () => gauge.delete(leave);
      gauge.add(leave);
      init?.signal?.addEventListener("abort", leave);
      try {
        return await fetch(input, init);
      } catch (error) {
        gauge.noteFailure(error);
        throw error;
      } finally {
        init?.signal?.removeEventListener("abort", leave);
        leave();
      }
    },
  });
}
