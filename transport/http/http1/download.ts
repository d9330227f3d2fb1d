import type { BodySource, Chunk } from "../stream.ts";

const END: Chunk = { done: true, value: undefined };

/** A body on its way from a socket's read loop to its reader. */
export class Download implements BodySource {
  readonly ownsChunks = true;
  readonly #onCancel: (reason: unknown) => void;
  /** At most one, and the last, since the socket waits until each is taken. */
  readonly #chunks: Uint8Array[] = [];
  #end: Promise<Chunk> | undefined;
  #wakeReader: ((chunk: Chunk | Promise<Chunk>) => void) | undefined;
  #wakeSocket: (() => void) | undefined;

  constructor(onCancel: (reason: unknown) => void) {
    this.#onCancel = onCancel;
  }

  add(value: Uint8Array): void {
    if (this.#wakeReader) this.#give({ done: false, value });
    else this.#chunks.push(value);
  }

  /** Resolves when more may be added; `undefined` if that is now. */
  room(): Promise<void> | undefined {
    if (this.#chunks.length === 0 || this.#end) return undefined;
    return new Promise((resolve) => this.#wakeSocket = resolve);
  }

  finish(): void {
    this.#close(Promise.resolve(END));
  }

  /** The reader hears of it after what did arrive. */
  fail(error: unknown): void {
    this.#close(Promise.reject(error));
  }

  read(): Promise<Chunk> {
    const value = this.#chunks.shift();
    this.#wakeSocket?.();
    if (value) return Promise.resolve({ done: false, value });
    return this.#end ?? new Promise((resolve) => this.#wakeReader = resolve);
  }

  cancel(reason: unknown): void {
    this.#chunks.length = 0;
    if (!this.#end) this.#onCancel(reason);
  }

  #close(end: Promise<Chunk>): void {
    // There may be no reader to take an error.
    end.catch(() => {});
    if (this.#end) return;
    this.#give(this.#end = end);
    this.#wakeSocket?.();
  }

  #give(chunk: Chunk | Promise<Chunk>): void {
    this.#wakeReader?.(chunk);
    this.#wakeReader = undefined;
  }
}
