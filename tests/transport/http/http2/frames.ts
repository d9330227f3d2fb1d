// A server's frames, as text with one character for each byte. Nothing here is
// shared with the library, so a mistake there cannot hide itself.

export const [DATA, HEADERS, PRIORITY, RST_STREAM, SETTINGS] = [0, 1, 2, 3, 4];
export const [PUSH_PROMISE, PING, GOAWAY, WINDOW_UPDATE] = [5, 6, 7, 8];
export const CONTINUATION = 9;
export const [ACK, END_STREAM, END_HEADERS, PADDED] = [1, 1, 4, 8];
export const [NO_ERROR, PROTOCOL_ERROR, INTERNAL_ERROR] = [0, 1, 2];
export const [REFUSED_STREAM, CANCEL, ENHANCE_YOUR_CALM] = [7, 8, 11];
export const [TABLE_SIZE, ENABLE_PUSH, MAX_STREAMS, WINDOW_SIZE] = [1, 2, 3, 4];
export const [FRAME_SIZE, HEADER_LIST_SIZE] = [5, 6];

export type Fields = Record<string, string> | [string, string][];

export const toBytes = (text: string) =>
  Uint8Array.from(text, (char) => char.charCodeAt(0));

export const toText = (bytes: Uint8Array) =>
  Array.from(bytes, (byte) => String.fromCharCode(byte)).join("");

export function uint(value: number, size = 4): string {
  return size === 0
    ? ""
    : uint(value >>> 8, size - 1) + String.fromCharCode(value & 255);
}

export const toNumber = (text: string) =>
  toBytes(text).reduce((sum, byte) => sum * 256 + byte, 0);

export function frame(type: number, flags: number, id: number, payload = "") {
  return uint(payload.length, 3) + uint(type, 1) + uint(flags, 1) + uint(id) +
    payload;
}

function literal(text: string): string {
  if (text.length < 127) return uint(text.length, 1) + text;
  let length = "\x7f";
  let left = text.length - 127;
  for (; left >= 128; left >>= 7) length += uint(left & 127 | 128, 1);
  return length + uint(left, 1) + text;
}

/** With `isAdded`, each goes into the table. */
export function block(fields: Fields, isAdded = false): string {
  return (Array.isArray(fields) ? fields : Object.entries(fields))
    .map(([name, value]) =>
      (isAdded ? "\x40" : "\0") + literal(name) + literal(value)
    ).join("");
}

export const headers = (id: number, fields: Fields, isLast = false) =>
  frame(HEADERS, END_HEADERS | (isLast ? END_STREAM : 0), id, block(fields));

export const head = (id: number, more = {}, isLast = false) =>
  headers(id, { ":status": "200", ...more }, isLast);

export const data = (id: number, text: string, isLast = false) =>
  frame(DATA, isLast ? END_STREAM : 0, id, text);

/** A whole response. */
export const reply = (id: number, body: string, more = {}) =>
  head(id, more) + data(id, body, true);

export const reset = (id: number, code: number) =>
  frame(RST_STREAM, 0, id, uint(code));

export const goAway = (lastId: number, code = NO_ERROR) =>
  frame(GOAWAY, 0, 0, uint(lastId) + uint(code));

export const windowUpdate = (id: number, increment: number) =>
  frame(WINDOW_UPDATE, 0, id, uint(increment));

export const ping = () => frame(PING, 0, 0, "12345678");

export function settings(values: Record<number, number> = {}): string {
  const pairs = Object.entries(values)
    .map(([id, value]) => uint(Number(id), 2) + uint(value));
  return frame(SETTINGS, 0, 0, pairs.join(""));
}
