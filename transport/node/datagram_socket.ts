import { createSocket, type Socket, type SocketOptions } from "node:dgram";
import type { HostPort } from "../net/address.ts";
import { isIpv6 } from "../udp/address.ts";
import type { Binding, DatagramSocket } from "../udp/datagram.ts";

/** Binds a socket of `node:dgram`. Deno's own UDP needs an unstable flag. */
export async function bind(binding: Binding): Promise<DatagramSocket> {
  const { hostname, port, reuseAddress = false } = binding;
  const family = isIpv6(hostname) ? 6 : 4;
  const socket = createSocket(
    {
      type: `udp${family}`,
      reuseAddr: reuseAddress,
      // Every address is resolved already, and the default costs a tick per send.
      lookup: (ip, _options, done) => done(null, ip, family),
    } satisfies SocketOptions,
  );
  // On Deno this works only before `bind`.
  socket.unref();
  try {
    await new Promise<void>((resolve, reject) => {
      // It stays, so that no later error is ever without a listener.
      socket.on("error", reject);
      socket.bind({ address: hostname, port, exclusive: true }, resolve);
    });
    configure(socket, binding);
    return new DgramSocket(socket);
  } catch (error) {
    await close(socket);
    throw error;
  }
}

function configure(socket: Socket, binding: Binding): void {
  const { broadcast, group, multicastInterface, multicastTtl } = binding;
  if (broadcast) socket.setBroadcast(true);
  if (multicastTtl !== undefined) socket.setMulticastTTL(multicastTtl);
  if (group) socket.addMembership(group, multicastInterface);
  else if (multicastInterface) socket.setMulticastInterface(multicastInterface);
}

function close(socket: Socket): Promise<void> {
  // It throws only if the runtime has closed it already.
  return new Promise<void>((resolve) => socket.close(resolve)).catch(() => {});
}

class DgramSocket implements DatagramSocket {
  readonly address: HostPort;
  readonly #socket: Socket;
  /** Rejects the sends under way, whose callbacks a close may swallow. */
  readonly #sends: ((error: Error) => void)[] = [];

  constructor(socket: Socket) {
    const { address, port } = socket.address();
    this.address = { hostname: address, port };
    this.#socket = socket;
  }

  listen(...[onDatagram, onError]: Parameters<DatagramSocket["listen"]>): void {
    this.#socket.on("error", onError);
    this.#socket.on(
      "message",
      (bytes, { address, port }) => onDatagram(bytes, address, port),
    );
  }

  send(bytes: Uint8Array, { hostname, port }: HostPort): Promise<void> {
    const sends = this.#sends;
    return new Promise((resolve, reject) => {
      const done = (error: unknown) => {
        const at = sends.indexOf(done);
        if (at >= 0) sends.splice(at, 1);
        if (error) reject(error);
        else resolve();
      };
      sends.push(done);
      try {
        this.#socket.send(bytes, port, hostname, done);
      } catch (error) {
        done(error);
      }
    });
  }

  async close(): Promise<void> {
    await close(this.#socket);
    for (const done of this.#sends.splice(0)) {
      done(new Error("Cannot send message: the socket was closed"));
    }
  }
}
