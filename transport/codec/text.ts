import { type Codec, FrameError } from "./codec.ts";

// A leading U+FEFF is part of the message.
const lenient = new TextDecoder("utf-8", { ignoreBOM: true });
const strict = new TextDecoder("utf-8", { ignoreBOM: true, fatal: true });

/** Reads UTF-8, and anything else as U+FFFD. */
export function decodeLeniently(bytes: Uint8Array): string {
  return lenient.decode(bytes);
}

/** For each codec of text that is lenient, the same but for `decodeText`. */
export const strictTwins: WeakMap<object, Codec<string>> = new WeakMap();

/** Reads UTF-8, and throws a `FrameError` at anything else. */
export function decodeText(bytes: Uint8Array): string {
  // Deno has no fast path for a strict decoder, so it only settles a doubt.
  const text = lenient.decode(bytes);
  if (!text.includes("\uFFFD")) return text;
  try {
    return strict.decode(bytes);
  } catch {
    throw new FrameError("Cannot read message: it is not UTF-8");
  }
}

/** Codecs whose frames end in white space, as lines do. */
export const lineFramings: WeakSet<object> = new WeakSet();

/**
 * Codecs for which a channel drops the blanks between frames. `decode` cannot:
 * it takes no input without giving a message.
 */
export const blankSkippers: WeakSet<object> = new WeakSet();

/** How many bytes of JSON's white space and byte order marks start `bytes`. */
export function countBlanks(bytes: Uint8Array): number {
  for (let at = 0;;) {
    const byte = bytes[at];
    if (byte === 32 || byte === 10 || byte === 13 || byte === 9) at++;
    else if (
      byte === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf
    ) {
      at += 3;
    } else return at;
  }
}
