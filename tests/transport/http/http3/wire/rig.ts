import { assert, assertEquals, assertRejects } from "@std/assert";
import {
  HttpClient,
  type HttpClientOptions,
  type HttpRequestInit,
} from "../../../../../mod.ts";
import { http3, type Http3Options } from "../../../../../transport/deno/mod.ts";
import {
  type Peer,
  type ServerOptions,
  startServer,
  TRUST,
} from "../server.ts";

interface Setup {
  transport?: Http3Options;
  client?: HttpClientOptions;
  server?: ServerOptions;
}

export const POST = { method: "POST", body: "x" };

/** A client with one slot, and a server. Disposal checks that no lease is out. */
export function rig(setup: Setup = {}) {
  const server = startServer(setup.server);
  const http = new HttpClient({
    transport: http3({ tls: TRUST, ...setup.transport }),
    baseUrl: server.url,
    maxConnections: 1,
    retry: false,
    ...setup.client,
  });
  /** A test may look at a failure only later. */
  const handled = <T>(call: Promise<T>) => (call.catch(() => {}), call);
  const fetch = (url = "/", init?: HttpRequestInit) =>
    handled(http.fetch(url, init));
  const text = (url = "/", init?: HttpRequestInit) =>
    handled(fetch(url, init).then((response) => response.text()));
  return {
    http,
    server,
    fetch,
    text,
    peer: server.peer,
    /** The first connection's next request. */
    next: async () => (await server.peer()).next(),
    /** Checks that `peer`'s connection, or the first, serves one more request. */
    async assertServes(peer: Promise<Peer> = server.peer()): Promise<void> {
      const next = text("/next");
      await (await peer).answer();
      assertEquals(await next, "/next");
    },
    async [Symbol.asyncDispose]() {
      const { leases, pending } = http.stats();
      await http.close({ graceMs: 0 });
      await server[Symbol.asyncDispose]();
      assertEquals({ leases, pending }, { leases: 0, pending: 0 });
    },
  };
}

/** It must be a network error, with `why` in it or in one of its causes. */
export async function assertFails(call: Promise<unknown>, why: string) {
  let error: unknown = await assertRejects(() => call, TypeError);
  let text = "";
  for (; error instanceof Error; error = error.cause) text += `${error}\n`;
  assert(text.includes(why), text);
}

/** A body that has given "a", and whose rest is up to the test. */
export function openBody() {
  let source!: ReadableStreamDefaultController<Uint8Array>;
  const cancelled = Promise.withResolvers<unknown>();
  const body = new ReadableStream<Uint8Array>({
    start: (controller) => (source = controller).enqueue(Uint8Array.of(97)),
    cancel: cancelled.resolve,
  });
  return {
    init: { method: "POST", body },
    source,
    cancelled: cancelled.promise,
  };
}
