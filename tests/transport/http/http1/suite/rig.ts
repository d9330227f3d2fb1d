import { assert, assertEquals, assertInstanceOf } from "@std/assert";
import { inspect } from "node:util";
import {
  HttpClient,
  type HttpClientOptions,
  type HttpRequestInit,
  type HttpTransport,
} from "../../../../../mod.ts";
import type { Http1Options } from "../../../../../transport/http/http1/options.ts";
import { utf8 } from "../../../../support/servers.ts";
import { settle } from "../../../../support/time.ts";
import {
  type Place,
  type RawPeer,
  type Received,
  type Script,
  startRawServer,
} from "./server.ts";

/** A runtime's `http1`. */
export type Http1 = (options?: Http1Options) => HttpTransport;

export interface Setup {
  transport?: Http1Options;
  client?: HttpClientOptions;
  script?: Script;
  place?: Place;
}

export type Rig = Awaited<ReturnType<typeof makeRig>>;

/** What each part of the suite is given. */
export interface Suite {
  http1: Http1;
  test(name: string, fn: () => void | Promise<void>): void;
  rig(setup?: Setup): Promise<Rig>;
}

export const MB = 1024 * 1024;
export const SECRET = "hunter2";
export const OK = "HTTP/1.1 200 OK\r\n";
export const CHUNKED = `${OK}transfer-encoding: chunked\r\n\r\n`;

/** A whole response. Each of `fields` is a header's line. */
export function reply(body: string, ...fields: string[]): string {
  const lines = [...fields, `content-length: ${body.length}`];
  return `${OK}${lines.join("\r\n")}\r\n\r\n${body}`;
}

export function chunk(data: string): string {
  return `${data.length.toString(16)}\r\n${data}\r\n`;
}

/** Answers each request with its target and its body, and notes it in `seen`. */
export function echoing(seen: Received[] = []): Script {
  return async (peer) => {
    for (;;) {
      const request = await peer.request();
      seen.push(request);
      await peer.write(reply(request.target + request.body));
    }
  };
}

/** A client with one slot and a server. Disposal checks that no slot is out. */
export async function makeRig(http1: Http1, setup: Setup = {}) {
  const server = await startRawServer(setup.script, setup.place);
  const http = new HttpClient({
    transport: http1(setup.transport),
    baseUrl: setup.place?.path ? "http://app.test" : server.url,
    maxConnections: 1,
    retry: { backoffMs: 0 },
    ...setup.client,
  });
  const text = async (url = "/", init?: HttpRequestInit) =>
    await (await http.fetch(url, init)).text();
  return {
    http,
    server,
    fetch: http.fetch,
    text,
    /** Checks that one more request gets its own answer, on socket `index`. */
    async assertNextOn(index: number): Promise<RawPeer> {
      const next = text("/next", { method: "POST" });
      const peer = await Promise.race([
        server.peer(index),
        next.then((body) => Promise.reject(new Error(`It was given ${body}`))),
      ]);
      assertEquals((await peer.answer(reply("its own"))).target, "/next");
      assertEquals(await next, "its own");
      return peer;
    },
    async [Symbol.asyncDispose]() {
      const { leased, pending } = http.stats();
      await http.close({ graceMs: 0 });
      await server[Symbol.asyncDispose]();
      assertEquals({ leased, pending }, { leased: 0, pending: 0 });
    },
  };
}

/** The `TypeError` that `call` rejects with, which must hold no secret. */
export async function refusal(
  call: Promise<unknown>,
  includes = "",
): Promise<TypeError> {
  const error = await call.then(() => "A success", (error) => error);
  assertInstanceOf(error, TypeError);
  const text = Reflect.get(error, "detail") ?? error.message;
  assert(text.includes(includes), `${text} lacks "${includes}"`);
  assertNoSecret(error);
  return error;
}

export function assertNoSecret(error: unknown): void {
  const shown = inspect(error, { depth: 10 });
  assert(!shown.includes(SECRET), shown);
}

/** Waits for what real I/O brings about. It works under fake time. */
export async function eventually(condition: () => unknown): Promise<void> {
  const deadline = performance.now() + 20_000;
  while (!condition()) {
    assert(performance.now() < deadline, `Never true: ${condition}`);
    await settle();
  }
}

/** Gives `measure` once the event loop has turned many times without changing it. */
export async function plateau(measure: () => number): Promise<number> {
  let last = measure();
  for (let turns = 0; turns < 300; turns++) {
    await settle();
    if (measure() !== last) [last, turns] = [measure(), 0];
  }
  return last;
}

export function post(body: unknown, headers?: HeadersInit): HttpRequestInit {
  return { method: "POST", body: body as BodyInit, headers };
}

/** A request's body that the test feeds, or that repeats `piece` for ever. */
export function source(piece?: Uint8Array) {
  const cancelled = Promise.withResolvers<unknown>();
  let controller: ReadableStreamDefaultController<Uint8Array>;
  const made = {
    pulledBytes: 0,
    cancelled: cancelled.promise,
    add: (text: string) => controller.enqueue(utf8(text)),
    end: () => controller.close(),
    fail: (error: unknown) => controller.error(error),
    stream: new ReadableStream<Uint8Array>({
      start: (given) => void (controller = given),
      pull() {
        if (!piece) return;
        made.pulledBytes += piece.length;
        controller.enqueue(piece);
      },
      cancel: cancelled.resolve,
    }, { highWaterMark: 0 }),
  };
  return made;
}
