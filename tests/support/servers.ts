import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { type Conn, isDisconnect, listen } from "./listener.ts";
import { lowPort } from "./programs.ts";

const LF = 10;

export const utf8 = (text: string): Uint8Array =>
  new TextEncoder().encode(text);

/** The server's end of one connection. It reads only when it is told to. */
export class Peer {
  readonly #conn: Conn;
  readonly #scratch = new Uint8Array(64 * 1024);
  #unread: Uint8Array = new Uint8Array(0);
  #isClosed = false;

  constructor(conn: Conn) {
    this.#conn = conn;
    conn.setNoDelay?.(true);
  }

  /** Whatever has arrived, or `null` at the client's FIN. */
  async read(): Promise<Uint8Array | null> {
    const unread = this.#unread;
    this.#unread = new Uint8Array(0);
    if (unread.length > 0) return unread;
    const count = await this.#conn.read(this.#scratch);
    return count === null ? null : this.#scratch.slice(0, count);
  }

  /** The next line without its line break, or `null` at the client's FIN. */
  async readLine(): Promise<string | null> {
    const decoder = new TextDecoder();
    let line = "";
    for (let bytes; (bytes = await this.read());) {
      const end = bytes.indexOf(LF);
      if (end < 0) line += decoder.decode(bytes, { stream: true });
      else {
        this.#unread = bytes.subarray(end + 1);
        line += decoder.decode(bytes.subarray(0, end));
        return line.endsWith("\r") ? line.slice(0, -1) : line;
      }
    }
    return null;
  }

  /** All whole lines up to the client's FIN. */
  async readLines(): Promise<string[]> {
    const lines = [];
    for (let line; (line = await this.readLine()) !== null;) lines.push(line);
    return lines;
  }

  async write(data: string | Uint8Array): Promise<void> {
    let bytes = typeof data === "string" ? utf8(data) : data;
    while (bytes.length > 0) {
      bytes = bytes.subarray(await this.#conn.write(bytes));
    }
  }

  /** Sends a FIN, and can go on reading. */
  closeWrite(): Promise<void> {
    return this.#conn.closeWrite();
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#conn.close();
  }
}

export type Handler = (peer: Peer, index: number) => unknown;

export interface Server extends AsyncDisposable {
  readonly port: number;
  /** The connection that is accepted at `index`, once it is. */
  peer(index?: number): Promise<Peer>;
}

/** Sends back each byte as it arrives, and reads no faster than it can write. */
export async function echo(peer: Peer): Promise<void> {
  for (let bytes; (bytes = await peer.read());) await peer.write(bytes);
}

/** Listens on loopback. Without a handler, the test drives each `peer`. */
export function startServer(handler?: Handler): Server {
  const arrivals: PromiseWithResolvers<Peer>[] = [];
  const arrival = (i: number) => arrivals[i] ??= Promise.withResolvers();
  const peers: Peer[] = [];
  const handling: Promise<void>[] = [];

  async function handle(peer: Peer, index: number): Promise<void> {
    try {
      await handler?.(peer, index);
    } catch (error) {
      if (!isDisconnect(error)) throw error;
    }
  }

  const listener = listen((conn) => {
    const peer = new Peer(conn);
    const index = peers.push(peer) - 1;
    arrival(index).resolve(peer);
    handling.push(handle(peer, index));
  });

  return {
    port: listener.port,
    peer: (index = 0) => arrival(index).promise,
    async [Symbol.asyncDispose]() {
      await listener.close();
      for (const peer of peers) peer.close();
      await Promise.all(handling);
    },
  };
}

/** Like `freePort`, on Node and Bun too. */
export async function closedPort(): Promise<number> {
  const port = lowPort();
  const server = createServer();
  try {
    await once(server.listen(port, "127.0.0.1"), "listening");
  } catch (error) {
    if ((error as { code?: string }).code !== "EADDRINUSE") throw error;
    return closedPort();
  }
  await once(server.close(), "close");
  return port;
}

export interface ResettingServer extends AsyncDisposable {
  readonly port: number;
  /** Ends the first connection with an RST. */
  reset(): Promise<void>;
}

/** It never reads. It is on `node:net` because Deno's close sends a FIN first. */
export async function startResettingServer(): Promise<ResettingServer> {
  const server = createServer({ pauseOnConnect: true });
  const sockets: Socket[] = [];
  server.on("connection", (socket) => sockets.push(socket));
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    port: (server.address() as AddressInfo).port,
    async reset() {
      if (sockets.length === 0) await once(server, "connection");
      await once(sockets[0]!.resetAndDestroy(), "close");
    },
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), "close");
    },
  };
}
