import { concat } from "../../codec/bytes.ts";
import type { BodySource, Chunk } from "../stream.ts";

const END: Chunk = { done: true, value: undefined };
/** Smaller chunks that wait are joined, or each byte of a window could cost an object. */
const SMALL_BYTES = 4 * 1024;

export interface DownloadOwner {
  /** The reader has taken `count` bytes, so the server may send as many more. */
  onRead(count: number): void;
  abort(reason: unknown): void;
}

/** A body on its way to its reader. Its stream's window bounds what waits here. */
export class Download implements BodySource {
  readonly ownsChunks = true;
  readonly #owner: DownloadOwner;
  readonly #chunks: Uint8Array[] = [];
  #end: Promise<Chunk> | undefined;
  #wake: ((chunk: Chunk | Promise<Chunk>) => void) | undefined;

  constructor(owner: DownloadOwner) {
    this.#owner = owner;
  }

  get hasUnread(): boolean {
    return this.#chunks.length > 0;
  }

  add(chunk: Uint8Array): void {
    if (this.#wake) return this.#give(this.#take(chunk));
    const chunks = this.#chunks;
    const isSmall = (chunks.at(-1)?.length ?? Infinity) < SMALL_BYTES;
    chunks.push(isSmall ? concat([chunks.pop()!, chunk]) : chunk);
  }

  finish(): void {
    this.#give(this.#end ??= Promise.resolve(END));
  }

  /** The reader hears of it after what did arrive. */
  fail(error: unknown): void {
    this.#give(this.#end ??= Promise.reject(error));
    // There may be no reader to take it.
    this.#end.catch(() => {});
  }

  read(): Promise<Chunk> {
    const chunk = this.#chunks.shift();
    if (chunk) return Promise.resolve(this.#take(chunk));
    return this.#end ?? new Promise((resolve) => this.#wake = resolve);
  }

  cancel(reason: unknown): void {
    this.#chunks.length = 0;
    if (!this.#end) this.#owner.abort(reason);
  }

  #take(value: Uint8Array): Chunk {
    this.#owner.onRead(value.length);
    return { done: false, value };
  }

  #give(chunk: Chunk | Promise<Chunk>): void {
    this.#wake?.(chunk);
    this.#wake = undefined;
  }
}
