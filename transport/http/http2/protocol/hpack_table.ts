// The tables of RFC 7541, section 2.3 and appendix A.
import { type Field, sizeOf } from "../../fields/field.ts";

/** What each side starts with. We neither ask for a larger table nor use one. */
export const TABLE_BYTES = 4096;

/** The most fields that fit, and one that is being added. */
const RING = TABLE_BYTES / 32 + 1;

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
  /** A ring, since some servers add and evict several with every response. */
  readonly #fields = new Array<Field | undefined>(RING).fill(undefined);
  #evicted = 0;
  readonly #onEvict: ((field: Field) => void) | undefined;
  #bytes = 0;

  constructor(onEvict?: (field: Field) => void) {
    this.#onEvict = onEvict;
  }

  at(index: number): Field | undefined {
    if (index <= STATIC_TABLE.length) return STATIC_TABLE[index - 1];
    const serial = this.added + STATIC_TABLE.length - index;
    return serial < this.#evicted ? undefined : this.#fields[serial % RING];
  }

  /** The index now of the field that was added when `added` was `serial`. */
  indexOf(serial: number): number {
    return STATIC_TABLE.length + this.added - serial;
  }

  /** A field that is too large leaves the table empty. */
  add(field: Field): void {
    this.#fields[this.added++ % RING] = field;
    this.#bytes += sizeOf(field);
    this.resize(this.maxBytes);
  }

  resize(maxBytes: number): void {
    this.maxBytes = maxBytes;
    while (this.#bytes > maxBytes) {
      const at = this.#evicted++ % RING;
      const field = this.#fields[at]!;
      this.#fields[at] = undefined;
      this.#bytes -= sizeOf(field);
      this.#onEvict?.(field);
    }
  }
}
