// The field sections of RFC 9204, section 4.5, with no dynamic table. So none
// depends on another, and one that is never read harms no other.
import { FrameError } from "../../../codec/codec.ts";
import { type Field, SECRET_NAME } from "../../fields/field.ts";
import type { Output } from "../../fields/output.ts";
import {
  BlockReader,
  writeInteger,
  writeString,
} from "../../fields/primitives.ts";
import { STATIC_TABLE } from "./qpack_table.ts";

// Each kind of line has its own places for "static" and "never indexed".
const INDEXED = { flag: 0x80, isStatic: 0x40 };
const NAMED = { flag: 0x40, isStatic: 0x10 };
const LITERAL = { flag: 0x20, isSecret: 0x10 };

/** The index of each name, and of each of its values. */
type Indexes = Map<string, { name: number; values: Map<string, number> }>;

let indexes: Indexes | undefined;

export function encodeFields(output: Output, fields: readonly Field[]): void {
  indexes ??= indexStaticTable();
  // The Required Insert Count, and the Base.
  writeInteger(output, 0, 8, 0);
  writeInteger(output, 0, 7, 0);
  for (const [name, value] of fields) {
    const known = indexes.get(name);
    const index = known?.values.get(value);
    if (index !== undefined) {
      writeInteger(output, INDEXED.flag | INDEXED.isStatic, 6, index);
      continue;
    }
    // The mark tells a proxy to keep the value out of its own tables: 7.1.3. Old
    // quic-go, as in Caddy 2.6, closes the connection at one on an indexed name.
    if (SECRET_NAME.test(name)) {
      writeString(output, LITERAL.flag | LITERAL.isSecret, 3, name);
    } else if (known) {
      writeInteger(output, NAMED.flag | NAMED.isStatic, 4, known.name);
    } else writeString(output, LITERAL.flag, 3, name);
    writeString(output, 0, 7, value);
  }
}

/** It throws only `FrameError`. A field from the table is shared, and not copied. */
export function decodeFields(block: Uint8Array): Field[] {
  const reader = new BlockReader(block, 0, block.length);
  if (reader.integer(8) !== 0 || reader.peek() & 0x80) throw needsTable();
  reader.integer(7);
  const fields: Field[] = [];
  while (!reader.isDone) {
    const flags = reader.peek();
    if (flags & INDEXED.flag) {
      fields.push(lookUp(flags & INDEXED.isStatic, reader.integer(6)));
    } else if (flags & NAMED.flag) {
      const [name] = lookUp(flags & NAMED.isStatic, reader.integer(4));
      fields.push([name, reader.string(7)]);
    } else if (flags & LITERAL.flag) {
      fields.push([reader.string(3), reader.string(7)]);
    } else throw needsTable();
  }
  return fields;
}

function lookUp(isStatic: number, index: number): Field {
  if (!isStatic) throw needsTable();
  const field = STATIC_TABLE[index];
  if (field) return field;
  throw new FrameError("a header block has an index that is in no table");
}

function needsTable(): FrameError {
  return new FrameError("a header block uses the dynamic table, which is off");
}

function indexStaticTable(): Indexes {
  const all: Indexes = new Map();
  STATIC_TABLE.forEach(([name, value], index) => {
    if (!all.has(name)) all.set(name, { name: index, values: new Map() });
    all.get(name)!.values.set(value, index);
  });
  return all;
}
