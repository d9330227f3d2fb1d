import { showError } from "../../../internal/text.ts";
import type { BodySource } from "../stream.ts";
import { malformed } from "./limits.ts";

/** Each costs a decoder's memory. Servers use one; undici and curl take five. */
const MAX_CODINGS = 5;
/** Some servers pad a body after the end of its coding, but never by much. */
const MAX_PADDING_BYTES = 64 * 1024;

type Chunks = AsyncIterableIterator<Uint8Array>;

/**
 * Undoes one coding, and decodes no further ahead than a bounded buffer. As in
 * `fetch`, input that stops early is no error: some servers never finish a coding,
 * and it is the framing that shows whether a body is whole. Only zstd that stops
 * within a block is one, since none of that block can be read.
 */
export type Decoder = (input: Chunks) => AsyncIterable<Uint8Array>;

/** What a runtime can decode. */
export interface Decoders {
  readonly gzip: Decoder;
  readonly deflate: Decoder;
  /** Some servers mean this by "deflate". */
  readonly rawDeflate: Decoder;
  readonly br?: Decoder;
  readonly zstd?: Decoder;
}

export function acceptEncoding(decoders: Decoders): string {
  const { br, zstd } = decoders;
  return `gzip, deflate${br ? ", br" : ""}${zstd ? ", zstd" : ""}`;
}

/** Whether there is something to undo, and all of it can be. */
export function canDecode(
  codings: readonly string[],
  decoders: Decoders,
): boolean {
  return codings.length > 0 && codings.length <= MAX_CODINGS &&
    codings.every((coding) => pick(coding, 0, decoders));
}

/** @param toError Makes what the reader is told of a body that is damaged. */
export function decode(
  source: BodySource,
  codings: readonly string[],
  decoders: Decoders,
  toError: (cause: unknown) => unknown,
): BodySource {
  let failure: { error: unknown } | undefined;
  let isCancelled = false;
  async function* input(): Chunks {
    try {
      for (let read; !(read = await source.read(0)).done;) yield read.value;
    } catch (error) {
      failure = { error };
      throw error;
    }
  }
  const output = codings.reduceRight(
    (chunks, coding) => undo(coding, chunks, decoders, () => isCancelled),
    input(),
  );
  return {
    ownsChunks: true,
    read: () =>
      output.next().catch((cause) => {
        if (failure) throw failure.error;
        throw toError(malformed(`cannot be decoded: ${showError(cause)}`));
      }) as ReturnType<BodySource["read"]>,
    cancel(reason) {
      isCancelled = true;
      source.cancel(reason);
      output.return!().catch(() => {});
    },
  };
}

async function* undo(
  coding: string,
  input: Chunks,
  decoders: Decoders,
  isCancelled: () => boolean,
): Chunks {
  const first = await input.next();
  // Servers label an empty body too.
  if (first.done) return;
  // A decoder that has found its end may still be reading, and drop an error.
  let failure: { error: unknown } | undefined;
  // Not `yield*`, by which a decoder that stops early would end `input` too.
  async function* whole(): Chunks {
    // Stacked codings can give a decoder endless work and no output.
    for (
      let read: IteratorResult<Uint8Array> = first;
      !read.done && !isCancelled();
    ) {
      yield read.value;
      read = await input.next().catch((error) => {
        failure = { error };
        throw error;
      });
    }
  }
  try {
    const decoder = pick(coding, first.value[0]!, decoders)!;
    for await (const chunk of decoder(whole())) {
      // A decoder's chunks may share one buffer.
      if (chunk.length > 0) yield new Uint8Array(chunk);
    }
    await skipPadding(input);
    if (failure) throw failure.error;
  } finally {
    input.return!().catch(() => {});
  }
}

/** Only the end of its framing shows that a body is whole, and frees its socket. */
async function skipPadding(input: Chunks): Promise<void> {
  let count = 0;
  for await (const { length } of input) {
    count += length;
    if (count > MAX_PADDING_BYTES) throw new Error("it goes on after its end");
  }
}

function pick(
  coding: string,
  firstByte: number,
  decoders: Decoders,
): Decoder | undefined {
  if (coding === "br" || coding === "zstd") return decoders[coding];
  // RFC 1950: the low four bits of a zlib header are 8.
  const isZlib = (firstByte & 15) === 8;
  if (coding === "gzip" || coding === "x-gzip") {
    return isZlib ? decoders.deflate : decoders.gzip;
  }
  if (coding !== "deflate") return undefined;
  return isZlib ? decoders.deflate : decoders.rawDeflate;
}
