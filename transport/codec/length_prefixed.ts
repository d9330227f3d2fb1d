import {
  BOOLEAN,
  checkOptions,
  integer,
  limit,
  oneOf,
  type Rules,
} from "../../internal/check.ts";
import { checkBytes, Slab } from "./bytes.ts";
import {
  type Codec,
  copier,
  type Decoded,
  DEFAULT_MAX_FRAME_BYTES,
  FrameError,
} from "./codec.ts";
import { fixedField, varintField } from "./length_field.ts";

/** Options of {@linkcode lengthPrefixed}. */
export interface LengthPrefixedOptions {
  /**
   * The size of the length field, or protobuf's `"varint"`.
   * @default {4}
   */
  lengthBytes?: 1 | 2 | 3 | 4 | 8 | "varint";
  /**
   * How many bytes come before the length field.
   * @default {0}
   */
  lengthOffset?: number;
  /**
   * Added to the field's value to give the number of bytes after the field. It
   * is negative when the length counts the header too.
   * @default {0}
   */
  lengthAdjustment?: number;
  /**
   * Whether a fixed-size field has its low byte first.
   * @default {false}
   */
  littleEndian?: boolean;
  /**
   * How many bytes to drop from the start of each frame that is read. By
   * default, all through the length field.
   */
  stripBytes?: number;
  /**
   * The most bytes after the length field, in either direction. `Infinity`
   * turns the limit off.
   * @default {16777216}
   */
  maxLength?: number;
}

const MAX_OFFSET = 2 ** 31 - 1;
const RULES: Rules<LengthPrefixedOptions> = {
  lengthBytes: oneOf(1, 2, 3, 4, 8, "varint"),
  lengthOffset: integer(0, MAX_OFFSET),
  lengthAdjustment: integer(-MAX_OFFSET, MAX_OFFSET),
  littleEndian: BOOLEAN,
  stripBytes: integer(0, MAX_OFFSET),
  maxLength: limit(1),
};

/**
 * A codec for binary frames that state their length. A message to send is the
 * frame without its length field, which the codec inserts at `lengthOffset`.
 *
 * @example
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { lengthPrefixed } from "../../mod.ts";
 *
 * const codec = lengthPrefixed({ lengthBytes: 2 });
 * assertEquals(codec.encode(Uint8Array.of(7, 8)), Uint8Array.of(0, 2, 7, 8));
 * ```
 *
 * @throws {TypeError | RangeError} If an option is bad or unknown.
 */
export function lengthPrefixed(
  options: LengthPrefixedOptions = {},
): Codec<Uint8Array> {
  checkOptions("create lengthPrefixed codec", options, RULES);
  const {
    lengthBytes = 4,
    lengthOffset = 0,
    lengthAdjustment = 0,
    littleEndian = false,
    stripBytes,
    maxLength = DEFAULT_MAX_FRAME_BYTES,
  } = options;
  const field = lengthBytes === "varint"
    ? varintField
    : fixedField(lengthBytes, littleEndian);
  const slab = new Slab();
  const tooLong = (action: string, length: string) =>
    new FrameError(
      `Cannot ${action} frame: its length, ${length}, is over maxLength ` +
        `(${maxLength} bytes)`,
    );

  return copier({
    maxFrameBytes: lengthOffset + field.maxSize + maxLength,

    encode(message: Uint8Array): Uint8Array {
      checkBytes(message);
      const length = message.length - lengthOffset;
      const value = length - lengthAdjustment;
      if (length > maxLength) throw tooLong("send", `${length}`);
      if (length < 0 || value < 0 || value > field.maxValue) {
        const least = lengthOffset + Math.max(lengthAdjustment, 0);
        const most = lengthOffset + lengthAdjustment + field.maxValue;
        throw new FrameError(
          `Cannot send frame: the message has ${message.length} bytes, and ` +
            `the length field can describe only ${least} to ${most}`,
        );
      }
      const size = field.sizeOf(value);
      const frame = slab.take(message.length + size);
      frame.set(message.subarray(0, lengthOffset));
      field.write(frame, lengthOffset, value);
      frame.set(message.subarray(lengthOffset), lengthOffset + size);
      return frame;
    },

    decode(bytes: Uint8Array): Decoded<Uint8Array> | undefined {
      const { value, end } = field.read(bytes, lengthOffset);
      const rest = value + lengthAdjustment;
      if (rest > maxLength) {
        throw tooLong("read", end ? `${rest}` : `at least ${rest}`);
      }
      if (end === undefined) return undefined;
      const length = end + rest;
      if (length < Math.max(end, stripBytes ?? 0)) {
        throw new FrameError(
          `Cannot read frame: its length field says ${value}, which is too ` +
            `short for ${rest < 0 ? "its own header" : "stripBytes"}`,
        );
      }
      if (bytes.length < length) return undefined;
      // A copy, so that `message.buffer` shows nothing of another caller's input.
      return { message: bytes.slice(stripBytes ?? end, length), length };
    },
  });
}
