import { latin1 } from "../../codec/bytes.ts";

const TAB = 9;
const LF = 10;
const CR = 13;
const SPACE = 32;

const decoder = new TextDecoder();

/** Gathers text over any number of reads, and looks at each byte once. */
export class LineBuffer {
  /** The bytes gathered since the last `take`. */
  length = 0;
  /** The lines begun in them, apart from blank and folded ones. */
  lines = 0;
  isWhole = false;
  #text = "";
  #isLineBlank = true;

  /**
   * Adds bytes from `start` up to the end of a line, or of a blank line, but not
   * beyond `end`. Gives the index after the last that it took.
   */
  add(
    bytes: Uint8Array,
    start: number,
    end: number,
    until: "line" | "blankLine",
  ): number {
    const isOneLine = until === "line";
    let isBlank = this.#isLineBlank;
    let bits = 0;
    let at = start;
    while (at < end) {
      const byte = bytes[at++]!;
      bits |= byte;
      if (byte === LF) {
        this.isWhole = isBlank || isOneLine;
        isBlank = true;
        if (this.isWhole) break;
      } else if (isBlank && byte !== CR) {
        isBlank = false;
        if (byte !== SPACE && byte !== TAB) this.lines++;
      }
    }
    this.#isLineBlank = isBlank;
    this.length += at - start;
    const part = bytes.subarray(start, at);
    this.#text += bits < 128 ? decoder.decode(part) : latin1(part);
    return at;
  }

  /** The whole text, with one character for each byte. */
  take(): string {
    const text = this.#text;
    this.#text = "";
    this.length = this.lines = 0;
    this.isWhole = false;
    return text;
  }
}
