// Where the parts of zstd data begin and end: RFC 8878, 3.1.

const DATA_FRAME = 0x28;
const RLE_BLOCK = 1;

/** A stretch of bytes, and whether nothing is lost if the data stops before it. */
type Part = readonly [size: number, mayBeAbsent?: boolean];

/** By its first byte. The decoder checks the rest of the magic number. */
export function startsFrame(byte: number): boolean {
  return byte === DATA_FRAME || byte >> 4 === 5;
}

/**
 * Passes zstd data on, and throws if it stops within a header or a block. zlib
 * gives nothing of such a block, which may be the whole body, and says nothing.
 */
export async function* checkBlocks(
  chunks: AsyncIterable<Uint8Array>,
): AsyncIterableIterator<Uint8Array> {
  const parts = layout();
  let part = parts.next().value;
  let read = 0;
  let value = 0;
  for await (const chunk of chunks) {
    for (let at = 0; part;) {
      const [size] = part;
      if (read === size) {
        part = parts.next(value).value;
        read = value = 0;
      } else if (at === chunk.length) break;
      else if (size <= 4) value += chunk[at++]! * 256 ** read++;
      else {
        const count = Math.min(size - read, chunk.length - at);
        at += count;
        read += count;
      }
    }
    yield chunk;
  }
  if (part && !(part[1] && read === 0)) throw new Error("it is cut short");
}

/** Each part of up to four bytes is answered with its value. It ends at junk. */
function* layout(): Generator<Part, undefined, number> {
  for (let first; startsFrame(first = yield [1, true]);) {
    yield [3];
    if (first !== DATA_FRAME) {
      yield [yield [4]];
      continue;
    }
    const flags = yield [1];
    // With a single segment, the size takes the place of the window's byte.
    const isSingle = flags >> 5 & 1;
    const dictionaryBytes = 1 << (flags & 3) >> 1;
    const sizeBytes = flags < 64 ? isSingle : 1 << (flags >> 6);
    yield [1 - isSingle + dictionaryBytes + sizeBytes];
    for (let block = yield [3];; block = yield [3, true]) {
      yield [(block >> 1 & 3) === RLE_BLOCK ? 1 : block >> 3];
      if (block & 1) break;
    }
    // The checksum.
    if (flags & 4) yield [4, true];
  }
}
