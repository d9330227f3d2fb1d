import type { Decoder } from "../http/http1/decode.ts";

/** workerd decodes all of a write at once, and this grows to 4 MiB at most. */
const PIECE_BYTES = 4096;
const READ_BYTES = 64 * 1024;

/**
 * Decodes with a `DecompressionStream`. workerd's takes writes however much
 * output waits, so a pipe could fill the memory. It is fed only once it is empty,
 * which shows as a short read, or as one that is still waiting after a timer.
 */
export function decoder(format: CompressionFormat): Decoder {
  return async function* (input) {
    const { readable, writable } = new DecompressionStream(format);
    const reader = readable.getReader({ mode: "byob" });
    const writer = writable.getWriter();
    const pieces = inPieces(input);
    let timer: ReturnType<typeof setTimeout> | undefined;
    let isWanted = false;
    let isEmpty = true;
    let isFeeding = false;
    let hasEnded = false;

    function feedIfEmpty(): void {
      if (!isWanted || isFeeding) return;
      if (isEmpty) feed();
      else timer = setTimeout(feed, 1);
    }

    async function feed(): Promise<void> {
      isFeeding = true;
      try {
        const { done, value } = await pieces.next();
        hasEnded = Boolean(done);
        if (done) return await writer.close();
        isEmpty = false;
        await writer.write(value as BufferSource);
      } catch (error) {
        return writer.abort(error).catch(() => {});
      }
      isFeeding = false;
      feedIfEmpty();
    }

    function rest(): void {
      isWanted = false;
      if (timer !== undefined) clearTimeout(timer);
      timer = undefined;
    }

    // Reads report the same failures.
    for (const { closed } of [reader, writer]) closed.catch(() => {});
    try {
      for (let buffer = new ArrayBuffer(READ_BYTES);;) {
        const reading = reader.read(new Uint8Array(buffer));
        isWanted = true;
        feedIfEmpty();
        const { done, value } = await reading;
        rest();
        if (done) return;
        isEmpty = value.length < READ_BYTES;
        buffer = value.buffer;
        yield value;
      }
    } catch (error) {
      // All its output has been read by then, so it says only that the coding is unfinished.
      if (!hasEnded) throw error;
    } finally {
      rest();
      reader.cancel().catch(() => {});
    }
  };
}

async function* inPieces(
  input: AsyncIterable<Uint8Array>,
): AsyncGenerator<Uint8Array, void> {
  for await (const chunk of input) {
    for (let at = 0; at < chunk.length; at += PIECE_BYTES) {
      yield chunk.subarray(at, at + PIECE_BYTES);
    }
  }
}
