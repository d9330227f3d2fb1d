import { decodeUtf8 } from "../../codec/bytes.ts";

/** A name in lower case, and a value with one character for each byte. */
export type Field = readonly [name: string, value: string];

/** The names of those whose values are kept out of logs and compression tables. */
export const SECRET_NAME =
  /authorization|cookie|api-?key|token|secret|password/i;

/** What a field counts as, in a table and against a limit: RFC 7541, 4.1. */
export function sizeOf(field: Field): number {
  return field[0].length + field[1].length + 32;
}

/** Those that only HTTP/1 has: RFC 9113, 8.2.2. */
export function isConnectionField(name: string): boolean {
  return name === "connection" || name === "keep-alive" ||
    name === "proxy-connection" || name === "transfer-encoding" ||
    name === "upgrade";
}

/** For a runtime whose `Headers` hold text, and not a character a byte. */
export function asText(
  fields: readonly Field[],
  { hasUtf8Headers }: { readonly hasUtf8Headers: boolean },
): readonly Field[] {
  if (!hasUtf8Headers) return fields;
  return fields.map(([name, value]) => [name, decodeUtf8(value)]);
}
