// What a wiretap shows of HTTP/2. Header blocks cannot be read without those
// before them, so it logs the fields in them as well.
import { type Field, SECRET_NAME } from "../fields/field.ts";
import {
  CONTINUATION,
  FRAME_HEADER_BYTES,
  HEADERS,
} from "./protocol/frames.ts";

const STAR = 42;

/**
 * Makes a filter for one direction of a connection, which gives a copy of each
 * read or write with stars for its header blocks.
 * @param left How many bytes come before the first frame.
 */
export function blockHider(left: number): (bytes: Uint8Array) => Uint8Array {
  const header: number[] = [];
  let isHidden = false;
  function hide(byte: number): number {
    if (left > 0) {
      left--;
      return isHidden ? STAR : byte;
    }
    if (header.push(byte) === FRAME_HEADER_BYTES) {
      left = header[0]! << 16 | header[1]! << 8 | header[2]!;
      isHidden = header[3] === HEADERS || header[3] === CONTINUATION;
      header.length = 0;
    }
    return byte;
  }
  return (bytes) => bytes.map(hide);
}

export function showFields(fields: readonly Field[], redacts: boolean): string {
  return fields.map(([name, value]) =>
    `${name}: ${redacts && SECRET_NAME.test(name) ? "***" : value}`
  ).join("\n");
}
