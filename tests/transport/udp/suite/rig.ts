import { createSocket } from "node:dgram";
import {
  type Address,
  type Channel,
  lines,
  Pool,
  type PoolOptions,
} from "../../../../mod.ts";
import type {
  serveUdp,
  udp,
  UdpOptions,
} from "../../../../transport/node/mod.ts";
import { until } from "../../../support/time.ts";

export interface Adapter {
  udp: typeof udp;
  serveUdp: typeof serveUdp;
}

/** What a test is given. All that it opens is closed after it, last first. */
export class Rig {
  readonly udp: Adapter["udp"];
  readonly serveUdp: Adapter["serveUdp"];
  readonly #cleanups: (() => unknown)[] = [];

  constructor(adapter: Adapter) {
    this.udp = adapter.udp;
    this.serveUdp = async (options, handler) => {
      const server = await adapter.serveUdp(options, handler);
      this.#cleanups.push(() => server.close({ graceMs: 0 }));
      return server;
    };
  }

  pool<In = Uint8Array, Out = In>(
    options: UdpOptions<In, Out>,
    more?: PoolOptions<Channel<In, Out>>,
  ) {
    const pool = new Pool(this.udp(options), { maxConnections: 1, ...more });
    this.#cleanups.push(() => pool.close({ graceMs: 0 }));
    return pool;
  }

  /** A channel outside any pool. */
  async open<In = Uint8Array, Out = In>(options: UdpOptions<In, Out>) {
    const { signal } = new AbortController();
    const channel = await this.udp(options).connect({ signal, evict() {} });
    this.#cleanups.push(() => channel.close());
    return channel;
  }

  /** A bare socket that notes what it gets, and speaks only when told. */
  async peer(hostname = "127.0.0.1", port = 0) {
    const socket = createSocket(hostname.includes(":") ? "udp6" : "udp4");
    this.#cleanups.push(() => new Promise<void>((done) => socket.close(done)));
    const heard: string[] = [];
    socket.on("message", (bytes) => heard.push(String(bytes).trim()));
    await new Promise<void>((done) => socket.bind(port, hostname, done));
    return {
      port: socket.address().port,
      heard,
      hears: (count: number) => until(() => heard.length >= count),
      /** Sends each text as it is, to a channel or a server. */
      async say(
        to: Channel<string> | { address: Address },
        ...texts: string[]
      ) {
        const { hostname, port } = inet(
          "address" in to ? to.address : to.localAddress,
        );
        for (const text of texts) {
          await new Promise((done) => socket.send(text, port, hostname, done));
        }
      },
    };
  }

  async close(): Promise<void> {
    while (this.#cleanups.length > 0) await this.#cleanups.pop()!();
  }
}

export type Test = (name: string, body: (rig: Rig) => unknown) => void;

export const codec = lines();

/** Lines whose first character says which request they answer. */
export const matched = {
  codec,
  match: (request: string, reply: string) => request[0] === reply[0],
};

export function inet(address: Address | undefined) {
  return address as { hostname: string; port: number };
}
