// An HTTP/3 server on Deno's QUIC, on which a test says every frame.
import { latin1 } from "../../../../transport/codec/bytes.ts";
import { FrameReader } from "../../../../transport/http/http3/protocol/frame_reader.ts";
import { decodeFields } from "../../../../transport/http/http3/protocol/qpack.ts";
import { createAuthority } from "../../../support/certificates.ts";
import * as f from "./frames.ts";

const ca = await createAuthority();
const identity = await ca.server(["127.0.0.1", "localhost", "name.test"]);

/** The `tls` of a client that trusts it. */
export const TRUST = { caCerts: [ca.cert] };

/** The server's end of one request's stream. */
export class Visit {
  readonly id: number;
  readonly writer: WritableStreamDefaultWriter<Uint8Array>;
  readonly reader: ReadableStreamDefaultReader<Uint8Array>;
  headers: Record<string, string> = {};
  /** What has been read of it, with a character for each byte. */
  body = "";
  readonly #frames = new FrameReader({
    onFrameStart: (type) => type === f.HEADERS ? "whole" : "pieces",
    onPayload: (type, bytes) => {
      if (type === f.DATA) this.body += latin1(bytes);
      else this.headers = Object.fromEntries(decodeFields(bytes));
    },
  });

  constructor({ readable, writable }: Deno.QuicBidirectionalStream) {
    this.id = Number(writable.id);
    this.reader = readable.getReader();
    this.writer = writable.getWriter();
  }

  get path(): string {
    return this.headers[":path"];
  }

  /** Reads until `isEnough`, or the stream's clean end. It rejects at any other. */
  async read(isEnough: () => unknown = () => false): Promise<string> {
    while (!isEnough()) {
      const { value } = await this.reader.read();
      if (!value) break;
      this.#frames.push(value);
    }
    return this.body;
  }

  write(...frames: f.Bytes[]): Promise<void> {
    return this.writer.write(Uint8Array.from(frames.flat()));
  }

  async end(...frames: f.Bytes[]): Promise<void> {
    await this.write(...frames);
    await this.writer.close();
  }

  /** Answers with its path. */
  answer(): Promise<void> {
    return this.end(f.head(), f.data(this.path));
  }
}

/** The server's end of one connection. */
export class Peer {
  readonly conn: Deno.QuicConn;
  /** The code that it was closed with. */
  readonly closed: Promise<number | undefined>;
  readonly #incoming;
  /** The first is the control stream. Each would end if it were collected. */
  readonly oneWays: WritableStreamDefaultWriter<Uint8Array>[] = [];
  readonly visits: Visit[] = [];

  constructor(conn: Deno.QuicConn) {
    this.conn = conn;
    this.closed = conn.closed.then((info) => info.closeCode, () => undefined);
    this.#incoming = conn.incomingBidirectionalStreams.getReader();
  }

  async openOneWay(bytes: f.Bytes): Promise<void> {
    const writer = (await this.conn.createUnidirectionalStream()).getWriter();
    this.oneWays.push(writer);
    await writer.write(Uint8Array.from(bytes));
  }

  control(...frames: f.Bytes[]): Promise<void> {
    return this.oneWays[0].write(Uint8Array.from(frames.flat()));
  }

  /** The next request, once its head has come. */
  async next(): Promise<Visit> {
    const { value } = await this.#incoming.read();
    if (!value) throw new Error("The connection has closed");
    const visit = new Visit(value);
    this.visits.push(visit);
    await visit.read(() => visit.path);
    return visit;
  }

  /** Reads the next request to its end, and answers with its path. */
  async answer(): Promise<Visit> {
    const visit = await this.next();
    await visit.read();
    await visit.answer();
    return visit;
  }

  close(closeCode = 0x100): void {
    this.conn.close({ closeCode, reason: "" });
  }
}

export interface ServerOptions extends Deno.QuicTransportOptions {
  /** The first bytes of each connection's first one-way stream. */
  greeting?: f.Bytes;
  alpnProtocols?: string[];
}

export function startServer(options: ServerOptions = {}) {
  const endpoint = new Deno.QuicEndpoint({ hostname: "127.0.0.1" });
  const listener = endpoint.listen({
    ...identity,
    alpnProtocols: ["h3"],
    ...options,
  });
  const peers: Peer[] = [];
  const arrivals: PromiseWithResolvers<Peer>[] = [];
  const arrival = (i: number) => arrivals[i] ??= Promise.withResolvers();
  async function greet(incoming: Deno.QuicIncoming): Promise<void> {
    const peer = new Peer(await incoming.accept());
    const index = peers.push(peer) - 1;
    await peer.openOneWay(options.greeting ?? f.GREETING);
    arrival(index).resolve(peer);
  }
  const accepting = (async () => {
    for (;;) greet(await listener.incoming()).catch(() => {});
  })().catch(() => {});
  const { port } = endpoint.addr;
  return {
    port,
    url: `https://127.0.0.1:${port}`,
    peers,
    /** The connection that is accepted at `index`, once it is. */
    peer: (index = 0) => arrival(index).promise,
    async [Symbol.asyncDispose]() {
      endpoint.close();
      await Promise.all([accepting, ...peers.map((peer) => peer.closed)]);
    },
  };
}
