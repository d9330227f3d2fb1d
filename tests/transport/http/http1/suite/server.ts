// A server that speaks no HTTP of its own, so that a test says every byte.
import { Buffer } from "node:buffer";
import { once } from "node:events";
import net from "node:net";
import tls from "node:tls";

/** A request that has all arrived. Its text has one character for each byte. */
export interface Received {
  /** The request line and the headers, up to and with the blank line. */
  readonly head: string;
  readonly method: string;
  readonly target: string;
  readonly body: string;
}

class Ended extends Error {}

export function headerOf(head: string, name: string): string | undefined {
  return new RegExp(`\r\n${name}: (.*)\r\n`, "i").exec(head)?.[1];
}

/** The server's end of one connection. It reads only when it is told to. */
export class RawPeer {
  readonly socket: net.Socket;
  #unread = "";
  #hasEnded = false;
  #wake: (() => void) | undefined;

  constructor(socket: net.Socket) {
    this.socket = socket;
    const end = () => {
      this.#hasEnded = true;
      this.#wake?.();
    };
    socket.setNoDelay(true);
    socket.on("error", end).on("end", end).on("close", end);
    socket.on("data", (chunk: Buffer) => {
      this.#unread += chunk.toString("latin1");
      if (this.#wake) this.#wake();
      else socket.pause();
    });
  }

  async take(count: number): Promise<string> {
    while (this.#unread.length < count) await this.#more();
    const text = this.#unread.slice(0, count);
    this.#unread = this.#unread.slice(count);
    return text;
  }

  head(): Promise<string> {
    return this.#through("\r\n\r\n");
  }

  /** The data of the next chunk, which is empty for the last. */
  async chunk(): Promise<string> {
    const size = parseInt(await this.#through("\r\n"), 16);
    return (await this.take(size + 2)).slice(0, size);
  }

  async body(head: string): Promise<string> {
    if (!headerOf(head, "transfer-encoding")) {
      return this.take(Number(headerOf(head, "content-length") ?? 0));
    }
    let body = "";
    for (let chunk; (chunk = await this.chunk());) body += chunk;
    return body;
  }

  async request(): Promise<Received> {
    const head = await this.head();
    const [method, target] = head.split(" ");
    return { head, method, target, body: await this.body(head) };
  }

  /** Reads a request, and then writes `response`. */
  async answer(response: string): Promise<Received> {
    const request = await this.request();
    await this.write(response);
    return request;
  }

  /** All that comes until the client closes. */
  async rest(): Promise<string> {
    while (!this.#hasEnded) await this.#more();
    return this.take(this.#unread.length);
  }

  /** It also resolves if the client has gone. */
  write(text: string): Promise<void> {
    return new Promise((resolve) =>
      this.socket.write(Buffer.from(text, "latin1"), () => resolve())
    );
  }

  async #through(mark: string): Promise<string> {
    while (!this.#unread.includes(mark)) await this.#more();
    return this.take(this.#unread.indexOf(mark) + mark.length);
  }

  async #more(): Promise<void> {
    if (this.#hasEnded) throw new Ended("The client closed the connection");
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      this.socket.resume();
    });
    this.#wake = undefined;
  }
}

export type Script = (peer: RawPeer, index: number) => unknown;

export interface Place {
  host?: string;
  path?: string;
  tls?: tls.TlsOptions;
}

type Arrival = Omit<PromiseWithResolvers<RawPeer>, "reject">;

/** The differential test runs this on Node 20, with no `Promise.withResolvers`. */
function newArrival(): Arrival {
  let resolve!: Arrival["resolve"];
  const promise = new Promise<RawPeer>((given) => resolve = given);
  return { promise, resolve };
}

/** Listens on loopback. Without a script, the test drives each `peer`. */
export async function startRawServer(script?: Script, place: Place = {}) {
  const { host = "127.0.0.1", path } = place;
  const arrivals: Arrival[] = [];
  const arrival = (i: number) => arrivals[i] ??= newArrival();
  const peers: RawPeer[] = [];
  const sockets: net.Socket[] = [];

  async function accept(socket: net.Socket): Promise<void> {
    const peer = new RawPeer(socket);
    const index = peers.push(peer) - 1;
    arrival(index).resolve(peer);
    try {
      await script?.(peer, index);
    } catch (error) {
      if (!(error instanceof Ended)) throw error;
      socket.destroy();
    }
  }

  const server = place.tls
    ? tls.createServer({ ...place.tls, allowHalfOpen: true }, accept)
    : net.createServer({ allowHalfOpen: true }, accept);
  server.on("connection", (socket) => sockets.push(socket));
  await once(server.listen(path ? { path } : { host, port: 0 }), "listening");
  const { port } = server.address() as net.AddressInfo;
  const name = host.includes(":") ? `[${host}]` : host;
  return {
    port,
    host: `${name}:${port}`,
    url: `${place.tls ? "https" : "http"}://${name}:${port}`,
    peers,
    /** The connection that is accepted at `index`, once it is. */
    peer: (index = 0) => arrival(index).promise,
    /** Closes a connection at once, beneath any TLS. */
    cut: (index: number) => void sockets[index].destroy(),
    async [Symbol.asyncDispose]() {
      for (const { socket } of peers) socket.destroy();
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
