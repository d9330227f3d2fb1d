// QUIC's integers: RFC 9000, section 16. The top two bits give the size.
import type { Output } from "../../fields/output.ts";

/** `value` is below 2 ** 53. */
export function writeVarint(output: Output, value: number): void {
  const sizeBits = value < 64
    ? 0
    : value < 2 ** 14
    ? 1
    : value < 2 ** 30
    ? 2
    : 3;
  const size = 1 << sizeBits;
  output.reserve(size);
  const { bytes, at } = output;
  for (let i = size - 1; i >= 0; i--, value = Math.floor(value / 256)) {
    bytes[at + i] = value % 256;
  }
  bytes[at]! |= sizeBits << 6;
  output.at += size;
}

/** Reads one after another, a byte at a time. Those above 2 ** 53 are rounded. */
export class VarintReader {
  #value = 0;
  #left = 0;

  get isMidway(): boolean {
    return this.#left > 0;
  }

  /** The integer that `byte` ends, if it ends one. */
  push(byte: number): number | undefined {
    if (this.#left === 0) {
      this.#left = 1 << (byte >> 6);
      this.#value = byte & 63;
    } else this.#value = this.#value * 256 + byte;
    return --this.#left === 0 ? this.#value : undefined;
  }
}
