import type { Transform } from "node:stream";
import zlib from "node:zlib";
import type { Decoder, Decoders } from "../../http/http1/decode.ts";
import { DecoderInput } from "./decoder_input.ts";
import { checkBlocks, startsFrame } from "./zstd_layout.ts";

/** Fewer, larger pieces, since each is a round trip to another thread. */
const OPTIONS = { chunkSize: 64 * 1024 };

/** The magic number and the method, deflate. */
const GZIP_START = 0x088b1f;

type Inflater = Transform & { readonly bytesWritten: number };

/** Older versions of Node lack these. */
const { createZstdDecompress, crc32 } = zlib as {
  createZstdDecompress?(options: typeof OPTIONS): Inflater;
  crc32?(bytes: Uint8Array, value: number): number;
};

/**
 * Not `DecompressionStream`: Node 20's lacks brotli, and Deno's gives all the
 * output of a chunk at once, which can be gigabytes.
 */
export const ZLIB_DECODERS: Decoders = {
  gzip: crc32 ? gunzip : decoder(() => zlib.createGunzip(OPTIONS)),
  deflate: decoder(() => zlib.createInflate(OPTIONS)),
  rawDeflate: decoder(() => zlib.createInflateRaw(OPTIONS)),
  br: decoder(() => zlib.createBrotliDecompress(OPTIONS)),
  zstd: createZstdDecompress && unzstd,
};

function decoder(create: () => Inflater): Decoder {
  return (chunks) => inflate(create(), new DecoderInput(chunks));
}

/** RFC 1952. zlib's own takes junk after the end for a member, and loses output over it. */
async function* gunzip(
  chunks: AsyncIterator<Uint8Array>,
): AsyncIterable<Uint8Array> {
  const input = new DecoderInput(chunks);
  const [first] = await input.peek();
  if (first !== 0x1f || (await input.number(3) ?? GZIP_START) !== GZIP_START) {
    throw new Error("it is not gzip");
  }
  do {
    await skipGzipHeader(input);
    let sum = 0;
    let size = 0;
    for await (const chunk of inflate(zlib.createInflateRaw(OPTIONS), input)) {
      sum = crc32!(chunk, sum);
      size += chunk.length;
      yield chunk;
    }
    for (const found of [sum >>> 0, size >>> 0]) {
      if ((await input.number(4) ?? found) !== found) {
        throw new Error("its checksum is wrong");
      }
    }
  } while (await input.number(3) === GZIP_START);
}

async function skipGzipHeader(input: DecoderInput): Promise<void> {
  const flags = await input.number(1) ?? 0;
  if (flags > 31) throw new Error("it has unknown flags");
  // The time and the system, extra fields, a name, a comment and a checksum.
  await input.number(6);
  let extra = flags & 4 ? await input.number(2) ?? 0 : 0;
  while (extra-- > 0) await input.number(1);
  for (const flag of [8, 16]) while (flags & flag && await input.number(1));
  if (flags & 2) await input.number(2);
}

/** RFC 8878, 3.1. Deno and Node stop after each frame, of data or one to skip. */
async function* unzstd(
  chunks: AsyncIterable<Uint8Array>,
): AsyncIterable<Uint8Array> {
  const input = new DecoderInput(checkBlocks(chunks));
  for (;;) {
    const stream = createZstdDecompress!(OPTIONS);
    yield* inflate(stream, input);
    const [next = 0] = await input.peek();
    if (stream.bytesWritten === 0 || !startsFrame(next)) return;
  }
}

/**
 * Decodes until the input ends or the stream takes no more. The stream is never
 * ended, since only that finds fault with an unfinished coding.
 */
async function* inflate(
  stream: Inflater,
  input: DecoderInput,
): AsyncIterable<Uint8Array> {
  // Its errors are read from `errored`.
  stream.on("error", () => {});
  try {
    for (let chunk; (chunk = await input.peek()).length > 0;) {
      const before = stream.bytesWritten;
      yield* outputOf(stream, chunk);
      const used = stream.bytesWritten - before;
      input.consume(used);
      if (used < chunk.length) return;
    }
  } finally {
    stream.destroy();
  }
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
