import { FrameError } from "../../../codec/codec.ts";
import type { Field } from "../../fields/field.ts";
import { BlockReader } from "../../fields/primitives.ts";
import { HeaderTable, TABLE_BYTES } from "./hpack_table.ts";

/**
 * Reads the header blocks of one connection, after RFC 7541, section 6. A field
 * from a table is shared and not copied, so a small block cannot take much
 * memory. It throws only `FrameError`, and must then not be used.
 */
export class HpackDecoder {
  readonly #table = new HeaderTable();

  decode(bytes: Uint8Array, start: number, end: number): Field[] {
    const reader = new BlockReader(bytes, start, end);
    const fields: Field[] = [];
    while (!reader.isDone) {
      const flags = reader.peek();
      if (flags & 0x80) fields.push(this.#lookUp(reader.integer(7)));
      else if (flags & 0x40) {
        const field = this.#literal(reader, 6);
        this.#table.add(field);
        fields.push(field);
      } else if (flags & 0x20) this.#resize(reader.integer(5), fields.length);
      else fields.push(this.#literal(reader, 4));
    }
    return fields;
  }

  #literal(reader: BlockReader, bits: number): Field {
    const index = reader.integer(bits);
    const name = index === 0 ? reader.string(7) : this.#lookUp(index)[0];
    return [name, reader.string(7)];
  }

  #lookUp(index: number): Field {
    const field = this.#table.at(index);
    if (field) return field;
    throw new FrameError("a header block has an index that is in no table");
  }

  #resize(maxBytes: number, fieldsBefore: number): void {
    if (fieldsBefore > 0 || maxBytes > TABLE_BYTES) {
      throw new FrameError("a header block has a bad change of table size");
    }
    this.#table.resize(maxBytes);
  }
}
