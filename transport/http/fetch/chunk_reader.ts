import type { BodySource, Chunk } from "../stream.ts";

type Reader = ReadableStreamBYOBReader | ReadableStreamDefaultReader;

/**
 * Reads a body into buffers of the size that is asked for, where the stream
 * allows. Left to itself, Deno makes one of 64 KiB for each read, which doubles
 * the cost of a small response and cuts a large one into needless pieces.
 */
export class ChunkReader implements BodySource {
  readonly readAll: BodySource["readAll"];
  readonly #stream: ReadableStream<Uint8Array>;
  /** Taken at first need, since it locks out `readAll`. */
  #reader: Reader | undefined;
  #isByteStream = false;

  constructor(response: Response) {
    this.#stream = response.body!;
    // Only a response straight from the runtime is sure to keep to its length.
    if (response.type === "basic") this.readAll = () => response.arrayBuffer();
  }

  /** Only the chunks of a byte stream are ours alone. */
  get ownsChunks(): boolean {
    this.#lock();
    return this.#isByteStream;
  }

  read(size: number): Promise<Chunk> {
    return this.ownsChunks
      ? (this.#reader as ReadableStreamBYOBReader).read(new Uint8Array(size))
      : (this.#reader as ReadableStreamDefaultReader<Uint8Array>).read();
  }

  cancel(reason: unknown): void {
    this.#lock().cancel(reason).catch(() => {});
  }

  #lock(): Reader {
    if (this.#reader) return this.#reader;
    try {
      this.#reader = this.#stream.getReader({ mode: "byob" });
      this.#isByteStream = true;
    } catch {
      this.#reader = this.#stream.getReader();
    }
    return this.#reader;
  }
}
