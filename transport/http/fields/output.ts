const FIRST_BYTES = 8 * 1024;

/** Bytes on their way out. What has been taken is never overwritten. */
export class Output {
  /** It is replaced as it fills, so read it anew after `reserve`. */
  bytes: Uint8Array = new Uint8Array(0);
  /** Where the next byte goes. */
  at = 0;
  #start = 0;

  get length(): number {
    return this.at - this.#start;
  }

  /** Makes room for `count` more bytes. */
  reserve(count: number): void {
    if (this.at + count <= this.bytes.length) return;
    const { length } = this;
    const bytes = new Uint8Array(Math.max(2 * length + count, FIRST_BYTES));
    bytes.set(this.bytes.subarray(this.#start, this.at));
    this.bytes = bytes;
    this.#start = 0;
    this.at = length;
  }

  append(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.at);
    this.at += bytes.length;
  }

  /** All that was added since the last call. */
  take(): Uint8Array {
    const taken = this.bytes.subarray(this.#start, this.#start = this.at);
    // An idle connection must not hold on to the buffer of its last upload.
    if (this.bytes.length > FIRST_BYTES) {
      this.bytes = new Uint8Array(this.at = this.#start = 0);
    }
    return taken;
  }
}
