import {
  checkOptions,
  limit,
  oneOf,
  type Rules,
} from "../../internal/check.ts";
import { encoder, Slab, wrongType } from "./bytes.ts";
import { type Codec, copier, type Decoded, FrameError } from "./codec.ts";
import {
  decodeLeniently,
  decodeText,
  lineFramings,
  strictTwins,
} from "./text.ts";

/** Options of {@linkcode lines}. */
export interface LinesOptions {
  /**
   * The most bytes in a line, in either direction, without its line break.
   * `Infinity` turns the limit off.
   * @default {65536}
   */
  maxLength?: number;
  /**
   * The line break to write. Both kinds are always read.
   * @default {"\r\n"}
   */
  newline?: "\r\n" | "\n";
}

const RULES: Rules<LinesOptions> = {
  maxLength: limit(1),
  newline: oneOf("\r\n", "\n"),
};

const LF = 10;
const CR = 13;
// Up to these lengths, copying ASCII by hand beats calling the runtime.
const SHORT_TO_ENCODE = 256;
const SHORT_TO_DECODE = 12;

/**
 * A codec for lines of UTF-8 text. Bytes that are not UTF-8 are read as U+FFFD.
 * Sending text with a line break in it is a {@linkcode FrameError}, so a user's
 * input cannot become a second command.
 *
 * @example
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { lines } from "../../mod.ts";
 *
 * const codec = lines({ maxLength: 512 });
 * const frame = codec.encode("PING");
 * assertEquals(codec.decode(frame, 0), { message: "PING", length: 6 });
 * ```
 *
 * @throws {TypeError | RangeError} If an option is bad or unknown.
 */
export function lines(options: LinesOptions = {}): Codec<string> {
  checkOptions("create lines codec", options, RULES);
  const codec = framing(options, decodeLeniently);
  strictTwins.set(codec, framing(options, decodeText));
  lineFramings.add(codec);
  return codec;
}

function framing(
  { maxLength = 65_536, newline = "\r\n" }: LinesOptions,
  toText: (bytes: Uint8Array) => string,
): Codec<string> {
  const slab = new Slab();
  const tooLong = (action: string) =>
    new FrameError(
      `Cannot ${action} line: it is over maxLength (${maxLength} bytes)`,
    );

  return copier({
    maxFrameBytes: maxLength + 2,

    encode(message: string): Uint8Array {
      if (typeof message !== "string") throw wrongType("a string", message);
      if (message.length > maxLength) throw tooLong("send");
      const short = encodeShort(message, newline, slab);
      if (short) return short;
      const lineBreak = message.search(/[\r\n]/);
      if (lineBreak >= 0) {
        throw new FrameError(
          `Cannot send line: it has a line break at index ${lineBreak}`,
        );
      }
      const bytes = encoder.encode(message + newline);
      if (bytes.length - newline.length > maxLength) throw tooLong("send");
      return bytes;
    },

    decode(bytes: Uint8Array, seen: number): Decoded<string> | undefined {
      const short = seen <= SHORT_TO_DECODE && decodeShort(bytes, maxLength);
      if (short) return short;
      const lf = bytes.indexOf(LF, seen);
      let end = lf < 0 ? bytes.length : lf;
      // Without an LF yet, a last CR may still turn out to be the line break.
      if (bytes[end - 1] === CR) end--;
      if (end > maxLength) throw tooLong("read");
      if (lf < 0) return undefined;
      return {
        message: toText(bytes.subarray(0, end)),
        length: lf + 1,
      };
    },
  });
}

/** The frame of a short line of ASCII that has no line break, or `undefined`. */
function encodeShort(
  text: string,
  newline: string,
  slab: Slab,
): Uint8Array | undefined {
  if (text.length > SHORT_TO_ENCODE) return undefined;
  const bytes = slab.take(text.length + newline.length);
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code > 127 || code === CR || code === LF) return undefined;
    bytes[i] = code;
  }
  bytes[text.length] = CR;
  bytes[bytes.length - 1] = LF;
  return bytes;
}

/** The first line, if it is whole, short, ASCII and at most `maxLength` bytes. */
function decodeShort(
  bytes: Uint8Array,
  maxLength: number,
): Decoded<string> | undefined {
  const most = Math.min(bytes.length, SHORT_TO_DECODE);
  let lf = 0;
  while (lf < most && bytes[lf] !== LF && bytes[lf]! < 128) lf++;
  if (lf === most || bytes[lf] !== LF) return undefined;
  const end = lf > 0 && bytes[lf - 1] === CR ? lf - 1 : lf;
  if (end > maxLength) return undefined;
  let message = "";
  for (let i = 0; i < end; i++) message += String.fromCharCode(bytes[i]!);
  return { message, length: lf + 1 };
}
