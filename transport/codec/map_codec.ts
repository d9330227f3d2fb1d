import { check, FUNCTION, OBJECT } from "../../internal/check.ts";
import { CODEC, type Codec, FrameError, unframed } from "./codec.ts";
import { wrapCodec } from "./per_connection.ts";
import { blankSkippers } from "./text.ts";

/** How {@linkcode mapCodec} turns a codec's messages into yours, and back. */
export interface MessageMapping<RawIn, RawOut, In, Out> {
  /** Makes your message of one that was read. A throw ends the channel. */
  decode(message: RawIn): In;
  /** Makes the message to write of yours. A throw fails that one call. */
  encode(message: Out): RawOut;
}

/**
 * A codec with the frames and limits of `codec`, and messages of your own type.
 * What `mapping.decode` throws becomes the `cause` of a {@linkcode FrameError}.
 *
 * @example
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { lines, mapCodec } from "../../mod.ts";
 *
 * const codec = mapCodec(lines(), {
 *   decode: (line) => line.split(" "),
 *   encode: (words: string[]) => words.join(" "),
 * });
 * const frame = codec.encode(["GET", "a"]);
 * assertEquals(codec.decode(frame, 0)?.message, ["GET", "a"]);
 * ```
 *
 * @throws {TypeError} If `codec` or `mapping` lacks a method.
 */
export function mapCodec<RawIn, RawOut, In, Out = In>(
  codec: Codec<RawIn, RawOut>,
  mapping: MessageMapping<RawIn, RawOut, In, Out>,
): Codec<In, Out> {
  const action = "map codec";
  check(action, "codec", codec, CODEC);
  check(action, "mapping", mapping, OBJECT);
  check(action, "mapping.decode", mapping.decode, FUNCTION);
  check(action, "mapping.encode", mapping.encode, FUNCTION);
  return wrapCodec(codec, (own) => mapOne(own, mapping));
}

function mapOne<RawIn, RawOut, In, Out>(
  codec: Codec<RawIn, RawOut>,
  mapping: MessageMapping<RawIn, RawOut, In, Out>,
): Codec<In, Out> {
  const mapped: Codec<In, Out> = {
    maxFrameBytes: codec.maxFrameBytes,
    encode: (message) => codec.encode(mapping.encode(message)),
    decode(bytes, seen) {
      const frame = codec.decode(bytes, seen);
      if (!frame) return undefined;
      try {
        return { message: mapping.decode(frame.message), length: frame.length };
      } catch (cause) {
        if (cause instanceof FrameError) throw cause;
        // A parser's error often quotes its input, so it stays out of ours.
        throw new FrameError(
          "Cannot read message: the decode function of mapCodec threw",
          { cause },
        );
      }
    },
  };
  if (unframed.has(codec)) unframed.add(mapped);
  if (blankSkippers.has(codec)) blankSkippers.add(mapped);
  return mapped;
}
