// The Huffman code of RFC 7541, appendix B, which HPACK and QPACK both use.
import { FrameError } from "../../codec/codec.ts";
import type { Output } from "./output.ts";

/** The length in bits of each symbol's code. The code is canonical, so that is all of it. */
// deno-fmt-ignore
const LENGTHS = [
  13, 23, 28, 28, 28, 28, 28, 28, 28, 24, 30, 28, 28, 30, 28, 28,
  28, 28, 28, 28, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 28,
   6, 10, 10, 12, 13,  6,  8, 11, 10, 10,  8, 11,  8,  6,  6,  6,
   5,  5,  5,  6,  6,  6,  6,  6,  6,  6,  7,  8, 15,  6, 12, 10,
  13,  6,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,
   7,  7,  7,  7,  7,  7,  7,  7,  8,  7,  8, 13, 19, 13, 14,  6,
  15,  5,  6,  5,  6,  5,  6,  6,  6,  5,  7,  7,  6,  6,  6,  5,
   6,  7,  6,  5,  5,  6,  7,  7,  7,  7,  7, 15, 11, 14, 13, 28,
  20, 22, 20, 20, 22, 22, 22, 23, 22, 23, 23, 23, 23, 23, 24, 23,
  24, 24, 22, 23, 24, 23, 23, 23, 23, 21, 22, 23, 22, 23, 23, 24,
  22, 21, 20, 22, 22, 23, 23, 21, 23, 22, 22, 24, 21, 22, 23, 23,
  21, 21, 22, 21, 23, 22, 23, 23, 20, 22, 22, 22, 23, 22, 22, 23,
  26, 26, 20, 19, 22, 23, 22, 25, 26, 26, 26, 27, 27, 26, 24, 25,
  19, 21, 26, 27, 27, 26, 27, 24, 21, 21, 26, 26, 28, 27, 27, 27,
  20, 24, 20, 21, 22, 21, 21, 23, 22, 22, 25, 25, 24, 24, 26, 23,
  26, 27, 26, 26, 27, 27, 27, 27, 27, 28, 27, 27, 27, 27, 27, 26,
  30,
];
const END_OF_STRING = 256;

// A step of the decoder holds a symbol, these flags, and the next node above them.
const EMITS = 1 << 8;
const MAY_END = 1 << 9;
const FAILS = 1 << 10;
const NODE_SHIFT = 11;

// Made at first use, since most programs never need them.
let codes: Uint32Array | undefined;
let steps: Uint32Array | undefined;

/** How many bytes `text` would take. It has one character for each byte. */
export function huffmanLength(text: string): number {
  let bits = 0;
  for (let i = 0; i < text.length; i++) bits += LENGTHS[text.charCodeAt(i)]!;
  return (bits + 7) >>> 3;
}

/** Appends `text`, for which room has been reserved. */
export function encodeHuffman(text: string, output: Output): void {
  const table = codes ??= makeCodes();
  const { bytes } = output;
  let { at } = output;
  let held = 0;
  let heldBits = 0;
  for (let i = 0; i < text.length; i++) {
    const symbol = text.charCodeAt(i);
    // In parts, since 7 bits that are held and a code of 30 would overflow.
    for (let left = LENGTHS[symbol]!; left > 0;) {
      const bits = Math.min(left, 16);
      left -= bits;
      held = held << bits | table[symbol]! >>> left & (1 << bits) - 1;
      heldBits += bits;
      while (heldBits >= 8) bytes[at++] = held >>> (heldBits -= 8);
    }
  }
  if (heldBits > 0) bytes[at++] = held << 8 - heldBits | 0xff >>> heldBits;
  output.at = at;
}

/** The symbols of a part of `bytes`. */
export function decodeHuffman(
  bytes: Uint8Array,
  start: number,
  end: number,
): number[] {
  const table = steps ??= makeSteps();
  const symbols: number[] = [];
  let step = MAY_END;
  let seen = 0;
  for (let at = start; at < end; at++) {
    const byte = bytes[at]!;
    seen |= step = table[step >>> NODE_SHIFT << 4 | byte >>> 4]!;
    if (step & EMITS) symbols.push(step & 0xff);
    seen |= step = table[step >>> NODE_SHIFT << 4 | byte & 15]!;
    if (step & EMITS) symbols.push(step & 0xff);
  }
  if (step & MAY_END && !(seen & FAILS)) return symbols;
  throw new FrameError("a header has a bad Huffman code");
}

function makeCodes(): Uint32Array {
  const made = new Uint32Array(LENGTHS.length);
  for (let bits = 1, code = 0; bits <= 30; bits++, code *= 2) {
    LENGTHS.forEach((length, symbol) => {
      if (length === bits) made[symbol] = code++;
    });
  }
  return made;
}

/** For each node of the code's tree, where each four bits lead. No code is that short. */
function makeSteps(): Uint32Array {
  // Two for each node: another node, or the complement of a symbol.
  const children = new Int16Array(2 * 256);
  let nodes = 1;
  makeCodes().forEach((code, symbol) => {
    let node = 0;
    for (let bit = LENGTHS[symbol]! - 1; bit > 0; bit--) {
      node = children[2 * node + (code >>> bit & 1)] ||= nodes++;
    }
    children[2 * node + (code & 1)] = ~symbol;
  });
  // Padding is up to seven ones.
  const ends = [0];
  while (ends.length < 8) ends.push(children[2 * ends.at(-1)! + 1]!);
  return new Uint32Array(16 * nodes).map((_, index) => {
    let node = index >>> 4;
    let step = 0;
    for (let bit = 3; bit >= 0; bit--) {
      node = children[2 * node + (index >>> bit & 1)]!;
      if (node >= 0) continue;
      step = ~node === END_OF_STRING ? FAILS : EMITS | ~node;
      node = 0;
    }
    return step | (ends.includes(node) ? MAY_END : 0) | node << NODE_SHIFT;
  });
}
