/** Small, because every idle connection holds one for its standing read. */
const MIN_READ_BYTES = 2 * 1024;
const MAX_READ_BYTES = 256 * 1024;

/**
 * Unread input, in one piece. A socket reads straight into it. Where a codec may
 * hand out views, a full buffer is replaced rather than reused, so that none is
 * ever overwritten.
 */
export class ReadBuffer {
  #isCopiedOut: boolean;
  #bytes = new Uint8Array(0);
  #start = 0;
  #end = 0;
  /** Follows the size of recent reads. */
  #readBytes = MIN_READ_BYTES;

  /** `isCopiedOut` says that no view is kept, so the buffer can be used again. */
  constructor(isCopiedOut: boolean) {
    this.#isCopiedOut = isCopiedOut;
  }

  /** From now on, views may be kept. */
  keepViews(): void {
    this.#isCopiedOut = false;
  }

  get length(): number {
    return this.#end - this.#start;
  }

  unread(): Uint8Array {
    return this.#bytes.subarray(this.#start, this.#end);
  }

  consume(count: number): void {
    this.#start += count;
  }

  /** Where the next read goes. Follow it with `commit`. */
  space(): Uint8Array {
    const { length } = this;
    // No more is moved than has been consumed, so the copying stays linear.
    if (this.#isCopiedOut && length <= this.#start) {
      if (length > 0) this.#bytes.copyWithin(0, this.#start, this.#end);
      this.#start = 0;
      this.#end = length;
    }
    // So a read that filled the whole buffer makes it grow.
    const isCramped = this.#bytes.length - this.#end <= this.#readBytes / 4;
    const isOversized = length === 0 &&
      this.#bytes.length > 4 * this.#readBytes;
    if (isCramped || isOversized) {
      // Doubling keeps the copying of a long frame linear.
      const bytes = new Uint8Array(length + Math.max(length, this.#readBytes));
      bytes.set(this.unread());
      this.#bytes = bytes;
      this.#start = 0;
      this.#end = length;
    }
    if (this.#end === 0 && this.#bytes.length <= MAX_READ_BYTES) {
      return this.#bytes;
    }
    return this.#bytes.subarray(this.#end, this.#end + MAX_READ_BYTES);
  }

  commit(count: number): void {
    this.#end += count;
    this.#readBytes = Math.min(
      Math.max(MIN_READ_BYTES, 4 * count, this.#readBytes >> 1),
      MAX_READ_BYTES,
    );
  }
}
