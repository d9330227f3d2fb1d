import {
  check,
  checkOptions,
  limit,
  type Rule,
  type Rules,
} from "../../internal/check.ts";
import { encoder, find, isBytes, Slab, wrongType } from "./bytes.ts";
import { type Codec, FrameError } from "./codec.ts";
import type { MessageMapping } from "./map_codec.ts";
import { raw } from "./raw.ts";
import {
  countBlanks,
  decodeLeniently,
  decodeText,
  lineFramings,
  strictTwins,
} from "./text.ts";

/** Options of {@linkcode delimited}. */
export interface DelimitedOptions {
  /**
   * The most bytes in a message, in either direction, without its delimiter.
   * `Infinity` turns the limit off.
   * @default {65536}
   */
  maxLength?: number;
}

/** It bounds the work that one byte of input can cause. */
const MAX_DELIMITER_BYTES = 256;

const RULES: Rules<DelimitedOptions> = { maxLength: limit(1) };
const DELIMITER: Rule = {
  expected: `a string or a Uint8Array of 1 to ${MAX_DELIMITER_BYTES} bytes`,
  isType: (value) => typeof value === "string" || isBytes(value),
  inRange(value: string | Uint8Array) {
    const { length } = toBytes(value);
    return length >= 1 && length <= MAX_DELIMITER_BYTES;
  },
};

/**
 * A codec for UTF-8 text in which each message ends with `delimiter`. Bytes that
 * are not UTF-8 are read as U+FFFD. Sending a message that holds the delimiter,
 * or makes one with the delimiter on either side, is a {@linkcode FrameError}.
 *
 * @example
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { delimited } from "../../mod.ts";
 *
 * const codec = delimited("\0");
 * const frame = codec.encode("a\nb");
 * assertEquals(codec.decode(frame, 0), { message: "a\nb", length: 4 });
 * ```
 *
 * @throws {TypeError | RangeError} If the delimiter or an option is bad.
 */
export function delimited(
  delimiter: string,
  options?: DelimitedOptions,
): Codec<string>;
/**
 * A codec for binary messages that each end with `delimiter`. Sending a message
 * that holds the delimiter, or makes one with the delimiter on either side, is a
 * {@linkcode FrameError}.
 *
 * @example
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { delimited } from "../../mod.ts";
 *
 * const codec = delimited(Uint8Array.of(0xc0));
 * assertEquals(codec.encode(Uint8Array.of(7)), Uint8Array.of(7, 0xc0));
 * ```
 *
 * @throws {TypeError | RangeError} If the delimiter or an option is bad.
 */
export function delimited(
  delimiter: Uint8Array,
  options?: DelimitedOptions,
): Codec<Uint8Array>;
export function delimited(
  delimiter: string | Uint8Array,
  options: DelimitedOptions = {},
): Codec<string> | Codec<Uint8Array> {
  const action = "create delimited codec";
  check(action, "delimiter", delimiter, DELIMITER);
  checkOptions(action, options, RULES);
  const { maxLength = 65_536 } = options;
  const mark = toBytes(delimiter);
  const codec = typeof delimiter === "string"
    ? framing(mark, maxLength, TEXT_BODY)
    : framing(mark, maxLength, BINARY_BODY);
  if (typeof delimiter === "string") {
    const body = { ...TEXT_BODY, decode: decodeText };
    strictTwins.set(codec, framing(mark, maxLength, body));
  }
  if (countBlanks(mark) === mark.length) lineFramings.add(codec);
  return codec;
}

/** How the bytes between two delimiters stand for a message. */
type Body<T> = MessageMapping<Uint8Array, Uint8Array, T, T>;

const TEXT_BODY: Body<string> = {
  encode(message) {
    if (typeof message !== "string") throw wrongType("a string", message);
    return encoder.encode(message);
  },
  decode: decodeLeniently,
};

const BINARY_BODY: Body<Uint8Array> = {
  encode: raw.encode,
  // A copy, so that `message.buffer` shows nothing of another caller's input.
  decode: (bytes) => new Uint8Array(bytes),
};

function framing<T>(
  mark: Uint8Array,
  maxLength: number,
  body: Body<T>,
): Codec<T> {
  const maxFrameBytes = maxLength + mark.length;
  const slab = new Slab();
  const tooLong = (action: string) =>
    new FrameError(
      `Cannot ${action} frame: it is over maxLength (${maxLength} bytes)`,
    );

  return {
    maxFrameBytes,

    encode(message) {
      const bytes = body.encode(message);
      if (bytes.length > maxLength) throw tooLong("send");
      // The previous frame's delimiter is searched too: after SMTP's CRLF.CRLF,
      // a message that starts with .CRLF would make another.
      const end = mark.length + bytes.length;
      const wire = slab.take(end + mark.length);
      wire.set(mark);
      wire.set(bytes, mark.length);
      wire.set(mark, end);
      if (bytes.length > 0 && find(wire, mark, mark.length) < end) {
        throw new FrameError(
          "Cannot send frame: the message holds its delimiter, or makes one " +
            "with the delimiter next to it",
        );
      }
      return wire.subarray(mark.length);
    },

    decode(bytes, seen) {
      const end = find(bytes, mark, seen);
      if (end < 0 ? bytes.length >= maxFrameBytes : end > maxLength) {
        throw tooLong("read");
      }
      if (end < 0) return undefined;
      const message = body.decode(bytes.subarray(0, end));
      return { message, length: end + mark.length };
    },
  };
}

/** A copy, which the caller cannot change later. */
function toBytes(value: string | Uint8Array): Uint8Array {
  return typeof value === "string"
    ? encoder.encode(value)
    : new Uint8Array(value);
}
