import { show } from "../../internal/text.ts";
import { isBytes, kindOf } from "../codec/bytes.ts";
import { type Codec, FrameError } from "../codec/codec.ts";
import {
  onePerPacket,
  type Packet,
  type PacketCodec,
} from "../channel/message_socket.ts";

const encoder = new TextEncoder();
// A leading U+FEFF is part of the message.
const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** The packet of a WebSocket's message. */
export function toPacket(data: unknown): Packet {
  if (typeof data === "string") {
    return { bytes: encoder.encode(data), isText: true };
  }
  if (isBytes(data)) return { bytes: data };
  if (isArrayBuffer(data)) return { bytes: new Uint8Array(data) };
  throw new TypeError(
    `A WebSocket message must be a string or a Uint8Array, not ${show(data)}`,
  );
}

/** The WebSocket message of a packet. */
export function fromPacket({ bytes, isText }: Packet): string | Uint8Array {
  return isText ? decoder.decode(bytes) : bytes;
}

/** How a channel's messages become text and binary messages, and back. */
export function webSocketCodec<In, Out>(
  codec: Codec<In, Out> | undefined,
  binary: boolean | undefined,
  maxMessageBytes: number,
): PacketCodec<In, Out> {
  const frames = onePerPacket(codec);
  return {
    encode(message) {
      const { bytes } = codec ? frames.encode(message) : toPacket(message);
      if (bytes.length > maxMessageBytes) {
        throw new FrameError(
          `Cannot send message: its ${bytes.length} bytes are over ` +
            `maxMessageBytes (${maxMessageBytes})`,
        );
      }
      // By the type and not the bytes, or a binary format would pass for text at times.
      const isBinary = typeof message === "object" &&
        (isBytes(message) || isArrayBuffer(message));
      const isText = !(binary ?? isBinary);
      if (isText && (codec || isBinary)) checkText(bytes);
      return { bytes, isText };
    },
    decode: (packet) =>
      !codec && packet.isText
        ? fromPacket(packet) as In
        : frames.decode(packet),
  };
}

function isArrayBuffer(value: unknown): value is ArrayBuffer {
  return value instanceof ArrayBuffer || kindOf(value) === "ArrayBuffer";
}

/** Here it fails one call; in the socket it would end the channel. */
function checkText(bytes: Uint8Array): void {
  try {
    decoder.decode(bytes);
  } catch {
    throw new FrameError(
      "Cannot send message as text: it is not UTF-8; set binary: true",
    );
  }
}
