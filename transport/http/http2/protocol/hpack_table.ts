// The tables of RFC 7541, section 2.3 and appendix A.
import { type Field, sizeOf } from "../../fields/field.ts";

/** What each side starts with. We neither ask for a larger table nor use one. */
export const TABLE_BYTES = 4096;

/** Its first index is 1. */
export const STATIC_TABLE: readonly Field[] = [
  [":authority", ""],
  [":method", "GET"],
  [":method", "POST"],
  [":path", "/"],
  [":path", "/index.html"],
  [":scheme", "http"],
  [":scheme", "https"],
  [":status", "200"],
  [":status", "204"],
  [":status", "206"],
  [":status", "304"],
  [":status", "400"],
  [":status", "404"],
  [":status", "500"],
  ["accept-charset", ""],
  ["accept-encoding", "gzip, deflate"],
  ["accept-language", ""],
  ["accept-ranges", ""],
  ["accept", ""],
  ["access-control-allow-origin", ""],
  ["age", ""],
  ["allow", ""],
  ["authorization", ""],
  ["cache-control", ""],
  ["content-disposition", ""],
  ["content-encoding", ""],
  ["content-language", ""],
  ["content-length", ""],
  ["content-location", ""],
  ["content-range", ""],
  ["content-type", ""],
  ["cookie", ""],
  ["date", ""],
  ["etag", ""],
  ["expect", ""],
  ["expires", ""],
  ["from", ""],
  ["host", ""],
  ["if-match", ""],
  ["if-modified-since", ""],
  ["if-none-match", ""],
  ["if-range", ""],
  ["if-unmodified-since", ""],
  ["last-modified", ""],
  ["link", ""],
  ["location", ""],
  ["max-forwards", ""],
  ["proxy-authenticate", ""],
  ["proxy-authorization", ""],
  ["range", ""],
  ["referer", ""],
  ["refresh", ""],
  ["retry-after", ""],
  ["server", ""],
  ["set-cookie", ""],
  ["strict-transport-security", ""],
  ["transfer-encoding", ""],
  ["user-agent", ""],
  ["vary", ""],
  ["via", ""],
  ["www-authenticate", ""],
];

/** The fields that were last added, after those of the static table. */
export class HeaderTable {
  maxBytes = TABLE_BYTES;
  /** How many have ever been added. */
  added = 0;
  /** The oldest is first. There are at most 128. */
  readonly #fields: Field[] = [];
  readonly #onEvict: ((field: Field) => void) | undefined;
  #bytes = 0;

  constructor(onEvict?: (field: Field) => void) {
    this.#onEvict = onEvict;
  }

  at(index: number): Field | undefined {
    return index <= STATIC_TABLE.length
      ? STATIC_TABLE[index - 1]
      : this.#fields[this.#fields.length + STATIC_TABLE.length - index];
  }

  /** The index now of the field that was added when `added` was `serial`. */
  indexOf(serial: number): number {
    return STATIC_TABLE.length + this.added - serial;
  }

  /** A field that is too large leaves the table empty. */
  add(field: Field): void {
    this.added++;
    this.#fields.push(field);
    this.#bytes += sizeOf(field);
    this.resize(this.maxBytes);
  }

  resize(maxBytes: number): void {
    this.maxBytes = maxBytes;
    while (this.#bytes > maxBytes) {
      const field = this.#fields.shift()!;
      this.#bytes -= sizeOf(field);
      this.#onEvict?.(field);
    }
  }
}
