import { type Rule, withMethods } from "../../internal/check.ts";

/** A message, and the size of the frame that it came in. */
export interface Decoded<In> {
  /** The message. */
  message: In;
  /** How many bytes it took up, framing included. At least 1. */
  length: number;
}

/**
 * Turns bytes into messages and back. It keeps no state, because the channel
 * holds the bytes of an unfinished frame, so one codec serves many channels.
 * For one with state, see {@linkcode perConnection}.
 *
 * @example Each message is one 32-bit number
 * ```ts
 * import type { Codec } from "../../mod.ts";
 *
 * const uint32: Codec<number> = {
 *   encode: (n) => Uint8Array.of(n >>> 24, n >>> 16, n >>> 8, n),
 *   decode(bytes) {
 *     if (bytes.length < 4) return undefined;
 *     const view = new DataView(bytes.buffer, bytes.byteOffset);
 *     return { message: view.getUint32(0), length: 4 };
 *   },
 * };
 * ```
 */
export interface Codec<In, Out = In> {
  /** The frame of one message. A throw fails that one call, and sends nothing. */
  encode(message: Out): Uint8Array;
  /**
   * The first message in `bytes`, or `undefined` if it is not all there yet. A
   * throw ends the channel.
   *
   * @param bytes All unread input. It is never overwritten, so the message may
   * be a view on it.
   * @param seen How many of these bytes an earlier call found no message in. A
   * search for a delimiter can resume there.
   */
  decode(bytes: Uint8Array, seen: number): Decoded<In> | undefined;
  /**
   * The most bytes in a frame that is read, and so in one that is unfinished.
   * @default {16777216}
   */
  readonly maxFrameBytes?: number;
}

export const CODEC: Rule = withMethods(
  "an object with encode and decode methods, such as lines()",
  "encode",
  "decode",
);

/** Codecs whose messages are no views on the input, which can then be reused. */
export const copiers: WeakSet<object> = new WeakSet();

export function copier<T extends object>(codec: T): T {
  copiers.add(codec);
  return codec;
}

/** Codecs that cannot find the end of a message, and so need it to come alone. */
export const unframed: WeakSet<object> = new WeakSet();

export const DEFAULT_MAX_FRAME_BYTES = 16 * 1024 * 1024;

/** Bytes are not a valid frame, or a message cannot be made into one. */
export class FrameError extends Error {
  /** The name of the class. It survives minification. */
  override readonly name = "FrameError";
  /** Identifies the kind of error, and never changes. */
  readonly code = "ERR_FRAME";
}
