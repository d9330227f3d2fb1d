/** A name in lower case, and a value with one character for each byte. */
export type Field = readonly [name: string, value: string];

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
