// What UDP's client and server share: the socket they ask of a runtime, the
// size of a datagram, and the queue of those that are unread.
import { type Codec, FrameError } from "../codec/codec.ts";
import { onePerPacket, type PacketCodec } from "../channel/message_socket.ts";
import type { HostPort } from "../net/address.ts";
import type { Resolve } from "../net/dns/resolve.ts";

/** What IPv4 can carry. IPv6 has room for 20 more, but one limit is simpler. */
const MAX_DATAGRAM_BYTES = 65_507;
const MAX_QUEUED_DATAGRAMS = 1024;
const MAX_QUEUED_BYTES = 1024 * 1024;

/** How to bind a socket. Each `hostname` here is an IP address. */
export interface Binding extends HostPort {
  readonly reuseAddress?: boolean | undefined;
  readonly broadcast?: boolean | undefined;
  /** A multicast group to join, on `multicastInterface`. */
  readonly group?: string | undefined;
  readonly multicastInterface?: string | undefined;
  readonly multicastTtl?: number | undefined;
}

/** A bound UDP socket. It never keeps the process alive. */
export interface DatagramSocket {
  readonly address: HostPort;
  /** `bytes` may be a view on a much larger buffer. Earlier input is dropped. */
  listen(
    onDatagram: (bytes: Uint8Array, hostname: string, port: number) => void,
    onError: (error: unknown) => void,
  ): void;
  /** It never throws, and rejects if the socket is closed first. */
  send(bytes: Uint8Array, to: HostPort): Promise<void>;
  /** Called once. It never rejects. */
  close(): Promise<void>;
}

/** What a runtime provides. */
export interface UdpRuntime {
  bind(binding: Binding): Promise<DatagramSocket>;
  readonly lookup: Resolve;
}

/** One message to a datagram. One that is too large fails before it is queued. */
export function datagramCodec<In, Out>(
  codec: Codec<In, Out> | undefined,
): PacketCodec<In, Out> {
  const { encode, decode } = onePerPacket(codec);
  return {
    decode,
    encode(message) {
      const packet = encode(message);
      const { length } = packet.bytes;
      if (length <= MAX_DATAGRAM_BYTES) return packet;
      throw new FrameError(
        `Cannot send message: it is ${length} bytes, and a datagram holds at most ${MAX_DATAGRAM_BYTES}`,
      );
    },
  };
}

/** Unread datagrams. When it is full it drops the newest, as the system does. */
export class Backlog<T extends { readonly bytes: Uint8Array }> {
  #items: T[] = [];
  #bytes = 0;

  add(item: T): void {
    const total = this.#bytes + item.bytes.length;
    if (this.#items.length >= MAX_QUEUED_DATAGRAMS) return;
    if (total > MAX_QUEUED_BYTES) return;
    this.#bytes = total;
    // On Deno, a view would hold 64 KiB for each datagram, however small.
    this.#items.push({ ...item, bytes: new Uint8Array(item.bytes) });
  }

  take(): T | undefined {
    const item = this.#items.shift();
    if (item) this.#bytes -= item.bytes.length;
    return item;
  }

  clear(): void {
    this.#items = [];
    this.#bytes = 0;
  }
}
