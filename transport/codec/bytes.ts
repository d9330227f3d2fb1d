const SLAB_BYTES = 8 * 1024;
/** Far below the most arguments that a call takes. */
const PIECE_BYTES = 4096;

export const encoder: TextEncoder = new TextEncoder();

/**
 * Hands out small buffers as parts of a larger one, since making an
 * `ArrayBuffer` costs a tenth of a loopback round trip. No part is ever handed
 * out twice.
 */
export class Slab {
  #buffer = new ArrayBuffer(0);
  #left = 0;

  /** `length` zeroed bytes. */
  take(length: number): Uint8Array {
    if (length > SLAB_BYTES / 4) return new Uint8Array(length);
    if (length >= this.#left) {
      this.#buffer = new ArrayBuffer(this.#left = SLAB_BYTES);
    }
    const start = SLAB_BYTES - this.#left;
    this.#left -= length;
    // Quicker than `subarray`, which looks up a species.
    return new Uint8Array(this.#buffer, start, length);
  }
}

/** The name of a built-in's class. Unlike `instanceof`, it holds across realms. */
export function kindOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

/** Whether it is a `Uint8Array`, of this realm or another. */
export function isBytes(value: unknown): value is Uint8Array {
  return value instanceof Uint8Array ||
    (ArrayBuffer.isView(value) && kindOf(value) === "Uint8Array");
}

/** Throws unless `message` is bytes. Its value may be secret, and is not shown. */
export function checkBytes(message: unknown): asserts message is Uint8Array {
  if (isBytes(message)) return;
  throw wrongType("a Uint8Array", message);
}

export function wrongType(expected: string, message: unknown): TypeError {
  const type = message === null ? "null" : typeof message;
  return new TypeError(
    `Cannot send message: it must be ${expected}, but its type is ${type}`,
  );
}

/** The chunks as one. A single chunk is returned as it is. */
export function concat(chunks: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  if (chunks.length === 1) return chunks[0] as Uint8Array<ArrayBuffer>;
  const joined = new Uint8Array(
    chunks.reduce((sum, { length }) => sum + length, 0),
  );
  let at = 0;
  for (const chunk of chunks) {
    joined.set(chunk, at);
    at += chunk.length;
  }
  return joined;
}

/** One character a byte. A `TextDecoder` for "latin1" would read windows-1252. */
export function latin1(bytes: Uint8Array): string {
  let text = "";
  for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
    text += String.fromCharCode(...bytes.subarray(at, at + PIECE_BYTES));
  }
  return text;
}

/** Reads text of one character a byte as UTF-8. Other text is left as it is. */
export function decodeUtf8(text: string, ignoreBOM = true): string {
  if (!/[\x80-\xff]/.test(text) || /[^\0-\xff]/.test(text)) return text;
  try {
    const bytes = Uint8Array.from(text, (char) => char.charCodeAt(0));
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM }).decode(bytes);
  } catch {
    return text;
  }
}

/**
 * Where `pattern` first starts, among the matches that end after `seen` bytes,
 * or -1. It looks for the last byte, so a resumed search repeats no work.
 */
export function find(bytes: Uint8Array, pattern: Uint8Array, seen = 0): number {
  const last = pattern.length - 1;
  for (let at = Math.max(seen, last);; at++) {
    at = bytes.indexOf(pattern[last]!, at);
    if (at < 0) return -1;
    const start = at - last;
    let i = 0;
    while (i < last && bytes[start + i] === pattern[i]) i++;
    if (i === last) return start;
  }
}
