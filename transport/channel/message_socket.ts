// Carries whole messages over the byte stream of a `Socket`, each behind a
// header of our own, so that a channel's features need writing only once.
import { checkBytes, Slab } from "../codec/bytes.ts";
import { type Codec, FrameError } from "../codec/codec.ts";
import { blankSkippers, countBlanks } from "../codec/text.ts";
import type { Observer } from "../net/observer.ts";
import type { Socket } from "../net/socket.ts";

/** One byte that says whether it is text, and four of length. */
const HEADER_BYTES = 5;

/** A datagram or a WebSocket message. */
export interface Packet {
  readonly bytes: Uint8Array;
  /** Whether `bytes` is the UTF-8 of a text message. */
  readonly isText?: boolean;
}

/** A socket that keeps the borders of its messages. Otherwise as `Socket`. */
export interface MessageSocket extends Omit<Socket, "read" | "write"> {
  /** The next packet, or `null` at a clean end. */
  receive(): Promise<Packet | null>;
  /** It rejects, and never throws. */
  send(packet: Packet): Promise<void>;
}

/** How one message becomes one packet, and back. Either may throw. */
export interface PacketCodec<In, Out> {
  encode(message: Out): Packet;
  /** `packet.bytes` is a view on the input, and is never overwritten. */
  decode(packet: Packet): In;
}

/** Each packet holds exactly one frame of `codec`; without one, it is the message. */
export function onePerPacket<In, Out>(
  codec: Codec<In, Out> | undefined,
): PacketCodec<In, Out> {
  const skipsBlanks = codec && blankSkippers.has(codec);
  return {
    encode(message) {
      const bytes = codec ? codec.encode(message) : message;
      checkBytes(bytes);
      return { bytes };
    },
    decode({ bytes }) {
      if (!codec) return bytes.slice() as In;
      const { maxFrameBytes = Infinity } = codec;
      if (bytes.length > maxFrameBytes) {
        throw new FrameError(
          `Cannot read message: it is over maxFrameBytes (${maxFrameBytes} bytes)`,
        );
      }
      if (skipsBlanks) bytes = bytes.subarray(countBlanks(bytes));
      const decoded = codec.decode(bytes, 0);
      if (decoded?.length === bytes.length) return decoded.message;
      if (decoded && skipsBlanks) {
        const rest = bytes.subarray(decoded.length);
        if (countBlanks(rest) === rest.length) return decoded.message;
      }
      throw new FrameError(
        `Cannot read message: its ${bytes.length} bytes hold ${
          decoded ? "more" : "less"
        } than one frame`,
      );
    },
  };
}

/** The codec that goes with `toByteSocket`. The socket bounds a packet's size. */
export function toByteCodec<In, Out>(
  codec: PacketCodec<In, Out>,
): Codec<In, Out> {
  const slab = new Slab();
  return {
    maxFrameBytes: Infinity,
    encode(message) {
      const packet = codec.encode(message);
      const frame = slab.take(HEADER_BYTES + packet.bytes.length);
      writeFrame(frame, packet);
      return frame;
    },
    decode(bytes) {
      const packet = readFrame(bytes);
      return packet &&
        {
          message: codec.decode(packet),
          length: HEADER_BYTES + packet.bytes.length,
        };
    },
  };
}

/** `observer` is told of the packets' own bytes, without our headers. */
export function toByteSocket(
  socket: MessageSocket,
  observer: Observer | undefined,
): Socket {
  let rest: Uint8Array | undefined;
  return {
    async read(buffer) {
      if (!rest) {
        const packet = await socket.receive();
        if (!packet) return null;
        observer?.traffic("read", packet.bytes);
        const length = HEADER_BYTES + packet.bytes.length;
        if (length <= buffer.length) return writeFrame(buffer, packet);
        writeFrame(rest = new Uint8Array(length), packet);
      }
      const part = rest.subarray(0, buffer.length);
      buffer.set(part);
      rest = part.length < rest.length ? rest.subarray(part.length) : undefined;
      return part.length;
    },
    async write(bytes) {
      const packet = readFrame(bytes)!;
      await socket.send(packet);
      observer?.traffic("write", packet.bytes);
      return HEADER_BYTES + packet.bytes.length;
    },
    closeWrite: () => socket.closeWrite(),
    close: () => socket.close(),
    ref: () => socket.ref(),
    unref: () => socket.unref(),
    whyUnusable: () => socket.whyUnusable?.(),
    closeStatus: () => socket.closeStatus?.(),
    localAddress: socket.localAddress,
    remoteAddress: socket.remoteAddress,
  };
}

function writeFrame(frame: Uint8Array, { bytes, isText }: Packet): number {
  frame[0] = isText ? 1 : 0;
  for (let i = 1; i < HEADER_BYTES; i++) {
    frame[i] = bytes.length >>> (32 - 8 * i);
  }
  frame.set(bytes, HEADER_BYTES);
  return HEADER_BYTES + bytes.length;
}

function readFrame(frame: Uint8Array): Packet | undefined {
  let length = 0;
  for (let i = 1; i < HEADER_BYTES; i++) {
    length = 256 * length + (frame[i] ?? 0);
  }
  const end = HEADER_BYTES + length;
  if (frame.length < end) return undefined;
  return { bytes: frame.subarray(HEADER_BYTES, end), isText: frame[0] === 1 };
}
