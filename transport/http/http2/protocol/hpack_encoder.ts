import { type Field, SECRET_NAME, sizeOf } from "../../fields/field.ts";
import { Output } from "../../fields/output.ts";
import { writeInteger, writeString } from "../../fields/primitives.ts";
import { HeaderTable, STATIC_TABLE, TABLE_BYTES } from "./hpack_table.ts";

const INDEXED = 0x80;
const ADDED = 0x40;
const RESIZE = 0x20;
const NEVER_ADDED = 0x10;
const NOT_ADDED = 0;

/** They seldom repeat, and would push out those that do. */
const FLEETING = new Set([":path", "content-length", "traceparent"]);

let staticIndexes: Map<string, number> | undefined;

/**
 * Writes the header blocks of one connection, after RFC 7541, section 6. Most
 * requests are much like the last, so a field that is the same as the one in its
 * place then is copied from that block.
 */
export class HpackEncoder {
  readonly #output = new Output();
  readonly #table = new HeaderTable((field) =>
    this.#serials.delete(keyOf(field))
  );
  /** When each field in the table was added. */
  readonly #serials = new Map<string, number>();
  /** The table sizes that the next block must announce: the least, and the last. */
  #resizes: [number, number] | undefined;
  /** Empty if the table has changed since that block began. */
  #lastFields: readonly Field[] = [];
  #lastBlock: Uint8Array = new Uint8Array(0);
  /** Where each of `#lastFields` ends in `#lastBlock`. */
  #lastEnds: number[] = [];

  /** Takes the server's `HEADER_TABLE_SIZE`. */
  limitTable(bytes: number): void {
    const size = Math.min(bytes, TABLE_BYTES);
    if (size === this.#table.maxBytes) return;
    this.#resizes = [Math.min(size, this.#resizes?.[0] ?? size), size];
    this.#table.resize(size);
    this.#lastFields = [];
  }

  /** `fields` must not change afterwards. */
  encode(fields: readonly Field[]): Uint8Array {
    const last = this.#lastFields;
    let same = 0;
    while (same < fields.length && isSame(fields[same]!, last[same])) same++;
    if (same > 0 && same === fields.length && same === last.length) {
      return this.#lastBlock;
    }
    const output = this.#output;
    const resizes = this.#resizes;
    this.#resizes = undefined;
    if (resizes) {
      for (const size of new Set(resizes)) {
        writeInteger(output, RESIZE, 5, size);
      }
    }
    const { added } = this.#table;
    const ends: number[] = [];
    for (let i = 0; i < fields.length; i++) {
      const field = fields[i]!;
      if (this.#table.added === added && isSame(field, last[i])) this.#copy(i);
      else this.#write(field);
      ends.push(output.length);
    }
    this.#lastFields = this.#table.added === added && !resizes ? fields : [];
    this.#lastEnds = ends;
    return this.#lastBlock = output.take();
  }

  #copy(place: number): void {
    const output = this.#output;
    const block = this.#lastBlock;
    const end = this.#lastEnds[place]!;
    let at = place === 0 ? 0 : this.#lastEnds[place - 1]!;
    output.reserve(end - at);
    while (at < end) output.bytes[output.at++] = block[at++]!;
  }

  #write(field: Field): void {
    const output = this.#output;
    const table = this.#table;
    const [name, value] = field;
    const key = keyOf(field);
    const known = staticIndexes ??= indexStaticTable();
    const serial = this.#serials.get(key);
    const index = serial === undefined ? known.get(key) : table.indexOf(serial);
    if (index) return writeInteger(output, INDEXED, 7, index);
    // In a table, a secret could be guessed from the size of other requests: 7.1.
    const kind = SECRET_NAME.test(name)
      ? NEVER_ADDED
      : FLEETING.has(name) || sizeOf(field) > table.maxBytes / 2
      ? NOT_ADDED
      : ADDED;
    const nameIndex = known.get(name) ?? 0;
    writeInteger(output, kind, kind === ADDED ? 6 : 4, nameIndex);
    if (nameIndex === 0) writeString(output, 0, 7, name);
    writeString(output, 0, 7, value);
    if (kind !== ADDED) return;
    this.#serials.set(key, table.added);
    table.add(field);
  }
}

function isSame(field: Field, other: Field | undefined): boolean {
  return other !== undefined && field[1] === other[1] && field[0] === other[0];
}

/** No name has a space. */
function keyOf(field: Field): string {
  return `${field[0]} ${field[1]}`;
}

/** By key, and by name alone. */
function indexStaticTable(): Map<string, number> {
  return new Map(
    STATIC_TABLE.flatMap((field, i) => [
      [keyOf(field), i + 1],
      [field[0], i + 1],
    ]),
  );
}
