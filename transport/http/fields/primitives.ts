// The integers and strings of RFC 7541, section 5, which HPACK and QPACK both use.
// Each starts in the low `bits` of a byte, whose higher bits are its `flags`.
import { latin1 } from "../../codec/bytes.ts";
import { FrameError } from "../../codec/codec.ts";
import { decodeHuffman, encodeHuffman, huffmanLength } from "./huffman.ts";
import type { Output } from "./output.ts";

/** After its first byte. RFC 9204, 4.1.1 asks for 62 bits. No value that is used is rounded. */
const MAX_INTEGER_BYTES = 9;
/** Far below the most arguments that a call takes. */
const MAX_ARGUMENTS = 4096;

export function writeInteger(
  output: Output,
  flags: number,
  bits: number,
  value: number,
): void {
  output.reserve(1 + MAX_INTEGER_BYTES);
  const { bytes } = output;
  const most = (1 << bits) - 1;
  bytes[output.at++] = flags | Math.min(value, most);
  if (value < most) return;
  for (value -= most; value >= 128; value >>>= 7) {
    bytes[output.at++] = value | 128;
  }
  bytes[output.at++] = value;
}

/** `text` has one character for each byte. The bit above `bits` marks Huffman. */
export function writeString(
  output: Output,
  flags: number,
  bits: number,
  text: string,
): void {
  const length = Math.min(huffmanLength(text), text.length);
  const isHuffman = length < text.length;
  writeInteger(output, isHuffman ? flags | 1 << bits : flags, bits, length);
  output.reserve(length);
  if (isHuffman) return encodeHuffman(text, output);
  const { bytes } = output;
  for (let i = 0; i < length; i++) bytes[output.at++] = text.charCodeAt(i);
}

/** Reads a whole block of fields. It throws only `FrameError`. */
export class BlockReader {
  readonly #bytes: Uint8Array;
  readonly #end: number;
  #at: number;

  constructor(bytes: Uint8Array, start: number, end: number) {
    this.#bytes = bytes;
    this.#at = start;
    this.#end = end;
  }

  get isDone(): boolean {
    return this.#at === this.#end;
  }

  /** The next byte, for its flags. */
  peek(): number {
    if (this.isDone) throw cutShort();
    return this.#bytes[this.#at]!;
  }

  integer(bits: number): number {
    const most = (1 << bits) - 1;
    let value = this.#next() & most;
    if (value < most) return value;
    for (let i = 0, scale = 1; i < MAX_INTEGER_BYTES; i++, scale *= 128) {
      const byte = this.#next();
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
    throw new FrameError("a header block has a number that is too long");
  }

  /** With one character for each byte. */
  string(bits: number): string {
    const isHuffman = this.peek() & 1 << bits;
    const length = this.integer(bits);
    const start = this.#at;
    if (length > this.#end - start) throw cutShort();
    const end = this.#at += length;
    const symbols = (isHuffman ? decodeHuffman : toArray)(
      this.#bytes,
      start,
      end,
    );
    return symbols.length <= MAX_ARGUMENTS
      ? String.fromCharCode.apply(undefined, symbols)
      : latin1(Uint8Array.from(symbols));
  }

  #next(): number {
    const byte = this.peek();
    this.#at++;
    return byte;
  }
}

/** `fromCharCode` takes an array far faster than a view. */
function toArray(bytes: Uint8Array, start: number, end: number): number[] {
  const codes: number[] = [];
  for (let at = start; at < end; at++) codes.push(bytes[at]!);
  return codes;
}

function cutShort(): FrameError {
  return new FrameError("a header block ends in the middle of a field");
}
