import type { BodySource, Chunk } from "../stream.ts";

/**
 * Reads a body into buffers of the size that is asked for, where the stream
 * allows. Left to itself, Deno makes one of 64 KiB for each read, which doubles
 * the cost of a small response and cuts a large one into needless pieces.
 */
export class ChunkReader implements BodySource {
  /** Whether the source is a byte stream, whose chunks are ours alone. */
  readonly ownsChunks: boolean;
  readonly #reader:
    | ReadableStreamBYOBReader
    | ReadableStreamDefaultReader<Uint8Array>;

  constructor(stream: ReadableStream<Uint8Array>) {
    try {
      this.#reader = stream.getReader({ mode: "byob" });
      this.ownsChunks = true;
    } catch {
      this.#reader = stream.getReader();
      this.ownsChunks = false;
    }
  }

  read(size: number): Promise<Chunk> {
    return this.ownsChunks
      ? (this.#reader as ReadableStreamBYOBReader).read(new Uint8Array(size))
      : (this.#reader as ReadableStreamDefaultReader<Uint8Array>).read();
  }

  cancel(reason: unknown): void {
    this.#reader.cancel(reason).catch(() => {});
  }
}
