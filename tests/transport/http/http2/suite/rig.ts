import { assertEquals } from "@std/assert";
import {
  HttpClient,
  type HttpClientOptions,
  type HttpRequestInit,
  type HttpTransport,
} from "../../../../../mod.ts";
import type { Http2Options } from "../../../../../transport/http/http2/options.ts";
import { HpackDecoder } from "../../../../../transport/http/http2/protocol/hpack_decoder.ts";
import {
  type Place,
  type RawPeer,
  startRawServer,
} from "../../http1/suite/server.ts";
import * as f from "../frames.ts";

export type Http2 = (options?: Http2Options) => HttpTransport;

export interface Setup {
  transport?: Http2Options;
  client?: HttpClientOptions;
  /** What the server says first on each connection. */
  greeting?: string;
  place?: Place;
}

export interface Suite {
  http2: Http2;
  test(name: string, fn: () => void | Promise<void>): void;
  rig(setup?: Setup): ReturnType<typeof makeRig>;
}

export interface Frame {
  readonly type: number;
  readonly flags: number;
  readonly id: number;
  readonly payload: string;
}

/** The server's end of one connection, on which a test says every frame. */
export class Peer {
  readonly raw: RawPeer;
  /** All that have been read. */
  readonly frames: Frame[] = [];
  readonly #decoder = new HpackDecoder();

  constructor(raw: RawPeer) {
    this.raw = raw;
  }

  static async greet(raw: RawPeer, greeting = f.settings()): Promise<Peer> {
    await raw.write(greeting);
    assertEquals(await raw.take(24), "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n");
    return new Peer(raw);
  }

  write(...frames: string[]): Promise<void> {
    return this.raw.write(frames.join(""));
  }

  /** The next frame of this type, or of any. */
  async next(type?: number): Promise<Frame> {
    for (;;) {
      const header = await this.raw.take(9);
      const frame = {
        type: header.charCodeAt(3),
        flags: header.charCodeAt(4),
        id: f.toNumber(header.slice(5)),
        payload: await this.raw.take(f.toNumber(header.slice(0, 3))),
      };
      this.frames.push(frame);
      if (frame.type === (type ?? frame.type)) return frame;
    }
  }

  /** The whole header block that a HEADERS frame begins. */
  async block({ flags, payload }: Frame): Promise<string> {
    if (flags & f.END_HEADERS) return payload;
    return payload + await this.block(await this.next(f.CONTINUATION));
  }

  /** The next request's head. None may be skipped, since each changes the table. */
  async request() {
    const frame = await this.next(f.HEADERS);
    const block = await this.block(frame);
    const fields = this.#decoder.decode(f.toBytes(block), 0, block.length);
    const headers = Object.fromEntries(fields);
    return { id: frame.id, headers, path: headers[":path"] };
  }

  /** Answers the next request with its path. */
  async answer() {
    const request = await this.request();
    await this.write(f.reply(request.id, request.path));
    return request;
  }

  /** Data, up to the end of its stream or to `most` bytes. */
  async body(most = Infinity): Promise<string> {
    let body = "";
    while (body.length < most) {
      const { flags, payload } = await this.next(f.DATA);
      body += payload;
      if (flags & f.END_STREAM) break;
    }
    return body;
  }

  /** The stream and the code of the next reset. */
  async reset(): Promise<number[]> {
    const { id, payload } = await this.next(f.RST_STREAM);
    return [id, f.toNumber(payload)];
  }

  /** Answers the client's next PING. */
  async acknowledge(): Promise<void> {
    const { payload } = await this.next(f.PING);
    await this.write(f.frame(f.PING, f.ACK, 0, payload));
  }

  /** Waits until the client has acted on all that was written. Gives what it sent meanwhile. */
  async sync(): Promise<Frame[]> {
    const start = this.frames.length;
    // Twice, since a reply may go out ahead of what its own read sets off.
    for (let count = 0; count < 2; count++) {
      await this.write(f.ping());
      await this.next(f.PING);
    }
    return this.frames.slice(start).filter(({ type }) => type !== f.PING);
  }
}

/** A client with one slot, and a server. Disposal checks that no lease is out. */
export async function makeRig(http2: Http2, setup: Setup = {}) {
  const server = await startRawServer(undefined, setup.place);
  const http = new HttpClient({
    transport: http2({ h2c: true, ...setup.transport }),
    baseUrl: server.url,
    maxConnections: 1,
    retry: { backoffMs: 0 },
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
    peer: async (index = 0) =>
      Peer.greet(await server.peer(index), setup.greeting),
    /** Checks that `peer`'s connection serves one more request. */
    async assertServes(peer: Peer): Promise<void> {
      const next = text("/next", { retry: false });
      await peer.answer();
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
