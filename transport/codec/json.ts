import { check } from "../../internal/check.ts";
import { encoder, find, isBytes, kindOf } from "./bytes.ts";
import { CODEC, type Codec, FrameError, unframed } from "./codec.ts";
import { mapCodec } from "./map_codec.ts";
import { instanceOf, wrapCodec } from "./per_connection.ts";
import {
  blankSkippers,
  decodeText,
  lineFramings,
  strictTwins,
} from "./text.ts";

type Payload = string | Uint8Array;

/**
 * A codec for JSON values, one in each frame of `framing`. Without `framing` the
 * whole input is one value, which suits only UDP and WebSocket.
 *
 * A byte order mark before a value is skipped, and a channel skips the blank
 * lines of JSON Lines.
 *
 * Input that is not JSON is a {@linkcode FrameError} that quotes none of it. So
 * is sending what JSON would lose, such as `NaN`, a function or a `Map`; a
 * property that is `undefined` is left out. Nothing checks that what is read is
 * an `In`: use {@linkcode mapCodec} for that.
 *
 * @example
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { json, lines } from "../../mod.ts";
 *
 * const codec = json<{ id: number }>(lines());
 * const frame = codec.encode({ id: 7 });
 * assertEquals(codec.decode(frame, 0), { message: { id: 7 }, length: 10 });
 * ```
 *
 * @param framing A codec of strings or of bytes, such as `lines()` or
 * `lengthPrefixed()`.
 * @throws {TypeError} If `framing` is not a codec.
 */
export function json<In = unknown, Out = In>(
  framing: Codec<string> | Codec<Uint8Array> = WHOLE_INPUT,
): Codec<In, Out> {
  check("create json codec", "framing", framing, CODEC);
  const isText = takesText(instanceOf(framing));
  return wrapCodec(framing, (own) => inFrames<In, Out>(own, isText));
}

function inFrames<In, Out>(
  framing: Codec<Payload>,
  isText: boolean,
): Codec<In, Out> {
  const strict = strictTwins.get(framing) ?? framing;
  const codec = mapCodec<Payload, Payload, In, Out>(strict, {
    encode(message) {
      const text = stringify(message);
      return isText ? text : encoder.encode(text);
    },
    decode(payload) {
      const text = typeof payload === "string" ? payload : decodeText(payload);
      try {
        return JSON.parse(text[0] === "\uFEFF" ? text.slice(1) : text);
      } catch {
        // It has no cause, because a SyntaxError quotes the input.
        throw new FrameError("Cannot read message: it is not valid JSON");
      }
    },
  });
  if (lineFramings.has(framing)) blankSkippers.add(codec);
  return codec;
}

const WHOLE_INPUT: Codec<Uint8Array> = {
  encode: (bytes) => bytes,
  decode: (bytes) => ({ message: bytes, length: bytes.length }),
};
unframed.add(WHOLE_INPUT);

/**
 * A codec does not say what it takes, so a pure or spare one is tried. One of
 * bytes need not throw on a string: it may as well write zeros.
 */
function takesText(framing: Codec<Payload>): boolean {
  const sample = "{}";
  try {
    const frame = framing.encode(sample);
    if (!isBytes(frame)) return false;
    return find(frame, encoder.encode(sample)) >= 0 ||
      framing.decode(frame, 0)?.message === sample;
  } catch {
    return false;
  }
}

function stringify(message: unknown): string {
  let text: string | undefined;
  try {
    text = JSON.stringify(message, refuseLoss);
  } catch (cause) {
    if (cause instanceof FrameError) throw cause;
    throw new FrameError(
      "Cannot send message: it is circular or too deep for JSON, or a toJSON " +
        "method or getter threw",
      { cause },
    );
  }
  if (text === undefined) throw cannotHold("undefined");
  return text;
}

/** Throws where `JSON.stringify` would write `null`, `{}` or nothing. */
function refuseLoss(this: object, key: string, value: unknown): unknown {
  switch (typeof value) {
    case "string":
    case "boolean":
      return value;
    case "number":
      if (Number.isFinite(value)) return value;
      throw cannotHold(`${value}`);
    case "undefined":
      if (!Array.isArray(this)) return value;
      throw cannotHold("undefined in an array");
    case "object": {
      if (value === null) {
        const given: unknown = Reflect.get(this, key);
        if (given === null || kindOf(given) !== "Date") return value;
        throw cannotHold("an invalid Date");
      }
      const kind = kindOf(value);
      if (kind === "Object" || kind === "Array") return value;
      throw cannotHold(`an object of type ${kind}`);
    }
    default:
      throw cannotHold(`a ${typeof value}`);
  }
}

function cannotHold(what: string): FrameError {
  return new FrameError(`Cannot send message: JSON cannot hold ${what}`);
}
