import { assertEquals } from "@std/assert";
import {
  HttpClient,
  type HttpClientOptions,
  type HttpTransport,
} from "../../../../mod.ts";
import { EventLog } from "../../../support/fake_transport.ts";
import {
  type HttpHandler,
  startHttpServer,
} from "../../../support/http_server.ts";

export interface Suite {
  /** Whether a string is sent with a content type. */
  readonly typesText: boolean;
  /** Whether the transport speaks HTTP/2, and its servers are node:http2's. */
  readonly isH2c: boolean;
  /** Starts a server that speaks what the transport does. */
  serve: typeof startHttpServer;
  test(name: string, fn: () => Promise<void>): void;
  rig(
    options?: HttpClientOptions,
    handler?: HttpHandler,
  ): ReturnType<typeof makeRig>;
}

/** More than is read ahead. */
export const LARGE = "x".repeat(1024 * 1024);

export const ok: HttpHandler = (visit) => visit.reply(200, "ok");

/** What a promise rejects with, taken now so that it is never unhandled. */
export function failure(promise: Promise<unknown>): Promise<unknown> {
  return promise.then(() => "no failure", (error) => error);
}

export function streamOf(...chunks: string[]): ReadableStream<Uint8Array> {
  return ReadableStream.from(
    chunks.map((chunk) => new TextEncoder().encode(chunk)),
  );
}

/** A client with one slot and a server. Disposal checks that no slot is out. */
export async function makeRig(
  transport: HttpTransport,
  options?: HttpClientOptions,
  handler?: HttpHandler,
  serve = startHttpServer,
) {
  const server = await serve(handler);
  const events = new EventLog();
  const http = new HttpClient({
    transport,
    baseUrl: server.url,
    maxConnections: 1,
    onEvent: events.onEvent,
    ...options,
  });
  return {
    http,
    fetch: http.fetch,
    server,
    events,
    async [Symbol.asyncDispose]() {
      const { leased, pending } = http.stats();
      await http.close({ graceMs: 0 });
      await server[Symbol.asyncDispose]();
      assertEquals({ leased, pending }, { leased: 0, pending: 0 });
    },
  };
}

/** Node makes a `Request` from a stream only if it is told `duplex`. */
export function postOf(url: string, body: BodyInit): Request {
  const init = { method: "POST", body, duplex: "half" };
  return new Request(url, init);
}

/** Bun's `Request` gives a string no content type, and hides that it was one. */
export const REQUEST_TYPES_TEXT: boolean = postOf("http://unused.test/", "a")
  .headers.has("content-type");
