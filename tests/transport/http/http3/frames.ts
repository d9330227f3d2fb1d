// Bytes of HTTP/3, written apart from the library's own encoder.
export type Bytes = readonly number[];

export const DATA = 0;
export const HEADERS = 1;

export function varint(value: number): Bytes {
  if (value < 64) return [value];
  const view = new DataView(new ArrayBuffer(8));
  view.setBigUint64(0, BigInt(value) | 3n << 62n);
  return [...new Uint8Array(view.buffer)];
}

export function frame(type: number, payload: Bytes = []): Bytes {
  return [...varint(type), ...varint(payload.length), ...payload];
}

export function ascii(text: string): Bytes {
  return Array.from(text, (char) => char.charCodeAt(0));
}

function string(flags: number, most: number, text: string): Bytes {
  if (text.length < most) return [flags | text.length, ...ascii(text)];
  const bytes = [flags | most];
  let rest = text.length - most;
  for (; rest >= 128; rest >>= 7) bytes.push(rest & 127 | 128);
  return [...bytes, rest, ...ascii(text)];
}

type Fields = Record<string, string | string[] | undefined>;

/** With literal names and no Huffman. */
export function headers(fields: Fields): Bytes {
  const lines = Object.entries(fields).flatMap(([name, values = []]) =>
    [values].flat().flatMap((value) => [
      ...string(0x20, 7, name),
      ...string(0, 127, value),
    ])
  );
  return frame(HEADERS, [0, 0, ...lines]);
}

export const head = (status = 200, fields: Fields = {}) =>
  headers({ ":status": `${status}`, ...fields });
export const data = (text: string) => frame(DATA, ascii(text));
export const settings = (...values: number[]) =>
  frame(4, values.flatMap(varint));
export const goAway = (id: number) => frame(7, varint(id));
/** The start of a control stream. */
export const GREETING: Bytes = [0, ...settings()];
