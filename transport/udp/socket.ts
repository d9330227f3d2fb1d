import { Timer } from "../../internal/timer.ts";
import type { MessageSocket, Packet } from "../channel/message_socket.ts";
import type { HostPort } from "../net/address.ts";
import { isSameHost } from "./address.ts";
import { Backlog, type DatagramSocket } from "./datagram.ts";

/** A datagram socket that talks to one peer, or to one group. */
export class UdpSocket implements MessageSocket {
  readonly localAddress: HostPort;
  readonly remoteAddress: HostPort;
  readonly #socket: DatagramSocket;
  readonly #peer: HostPort;
  readonly #backlog = new Backlog<Packet>();
  /** Holds the process in the socket's place: Deno's cannot undo an `unref`. */
  readonly #keepAliveTimer = new Timer(() => {});
  #wake: ((result: Packet | Promise<null>) => void) | undefined;
  /** What each read gives once there is no more input. */
  #end: Promise<null> | undefined;
  #isClosed = false;

  /** With `isGroup`, anyone may answer: a group's address never sends. */
  constructor(socket: DatagramSocket, peer: HostPort, isGroup: boolean) {
    this.#socket = socket;
    this.#peer = peer;
    this.localAddress = socket.address;
    this.remoteAddress = { ...peer };
    socket.listen((bytes, hostname, port) => {
      // Deno's `connect` does not filter senders.
      const isPeer = isGroup ||
        (port === peer.port && isSameHost(hostname, peer.hostname));
      if (!isPeer || this.#end) return;
      if (this.#wake) this.#give({ bytes });
      else this.#backlog.add({ bytes });
    }, (error) => this.#end ?? this.#endReads(Promise.reject(error)));
  }

  receive(): Promise<Packet | null> {
    if (this.#end) return this.#end;
    const packet = this.#backlog.take();
    if (packet) return Promise.resolve(packet);
    return new Promise((resolve) => this.#wake = resolve);
  }

  send({ bytes }: Packet): Promise<void> {
    return this.#socket.send(bytes, this.#peer);
  }

  /** No FIN will come, so a closing channel must not wait for one. */
  closeWrite(): Promise<void> {
    this.close();
    return Promise.resolve();
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#keepAliveTimer.keepAlive(true);
    // The last read ends when the port is free again.
    this.#endReads(
      this.#socket.close().then(() => {
        this.#keepAliveTimer.cancel();
        return null;
      }),
    );
  }

  ref(): void {
    if (!this.#isClosed) this.#keepAliveTimer.keepAlive(true);
  }

  unref(): void {
    if (!this.#isClosed) this.#keepAliveTimer.keepAlive(false);
  }

  #endReads(end: Promise<null>): void {
    // There may be no read to take the error.
    end.catch(() => {});
    this.#backlog.clear();
    this.#give(this.#end = end);
  }

  #give(result: Packet | Promise<null>): void {
    this.#wake?.(result);
    this.#wake = undefined;
  }
}
