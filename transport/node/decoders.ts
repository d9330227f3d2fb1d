import type { Transform } from "node:stream";
import zlib from "node:zlib";
import type { Decoder, Decoders } from "../http/http1/decode.ts";

/** Fewer, larger pieces, since each is a round trip to another thread. */
const OPTIONS = { chunkSize: 64 * 1024 };

type Inflater = Transform & { readonly bytesWritten: number };

/** Node 20 lacks it. */
const { createZstdDecompress } = zlib as {
  createZstdDecompress?(options: typeof OPTIONS): Inflater;
};

/**
 * Not `DecompressionStream`: Node 20's lacks brotli, and Deno's gives all the
 * output of a chunk at once, which can be gigabytes.
 */
export const ZLIB_DECODERS: Decoders = {
  gzip: decoder(() => zlib.createGunzip(OPTIONS)),
  deflate: decoder(() => zlib.createInflate(OPTIONS)),
  rawDeflate: decoder(() => zlib.createInflateRaw(OPTIONS)),
  br: decoder(() => zlib.createBrotliDecompress(OPTIONS)),
  zstd: createZstdDecompress &&
    decoder(() => createZstdDecompress(OPTIONS), startsZstdFrame),
};

/**
 * The stream is never ended, since only that finds fault with an unfinished coding.
 * @param goesOn Whether a byte that a stream has left starts another frame.
 */
function decoder(
  create: () => Inflater,
  goesOn?: (byte: number) => boolean,
): Decoder {
  return async function* (input) {
    let stream: Inflater | undefined;
    try {
      for await (let chunk of input) {
        for (;;) {
          // Its errors are read from `errored`.
          stream ??= create().on("error", () => {});
          const before = stream.bytesWritten;
          yield* outputOf(stream, chunk);
          chunk = chunk.subarray(stream.bytesWritten - before);
          if (chunk.length === 0) break;
          if (stream.bytesWritten === 0 || !goesOn?.(chunk[0]!)) return;
          stream.destroy();
          stream = undefined;
        }
      }
    } finally {
      stream?.destroy();
    }
  };
}

/** Writes a chunk, and gives all that comes of it, no faster than it is taken. */
async function* outputOf(
  stream: Inflater,
  chunk: Uint8Array,
): AsyncIterable<Uint8Array> {
  let isWritten = false;
  let resume: (() => void) | undefined;
  const wake = () => resume?.();
  stream.on("readable", wake).on("error", wake).write(chunk, () => {
    isWritten = true;
    wake();
  });
  for (;;) {
    if (stream.errored) throw stream.errored;
    const output: Uint8Array | null = stream.read();
    if (output) yield output;
    else if (isWritten) break;
    else await new Promise<void>((resolve) => resume = resolve);
  }
  stream.off("readable", wake).off("error", wake);
}

/** RFC 8878, 3.1: a frame of data, or one to skip. Deno and Node stop after each. */
function startsZstdFrame(byte: number): boolean {
  return byte === 0x28 || byte >> 4 === 5;
}
