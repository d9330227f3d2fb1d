/** A decoder's input, which takes back what a stream has left. */
export class DecoderInput {
  readonly #chunks: AsyncIterator<Uint8Array>;
  #unread: Uint8Array = new Uint8Array(0);

  constructor(chunks: AsyncIterator<Uint8Array>) {
    this.#chunks = chunks;
  }

  /** The next bytes, which stay until they are consumed. Empty at the end. */
  async peek(): Promise<Uint8Array> {
    while (this.#unread.length === 0) {
      const { done, value } = await this.#chunks.next();
      if (done) break;
      this.#unread = value;
    }
    return this.#unread;
  }

  consume(count: number): void {
    this.#unread = this.#unread.subarray(count);
  }

  /** A little-endian number, or `undefined` if the input ends first. */
  async number(size: number): Promise<number | undefined> {
    let value = 0;
    for (let i = 0; i < size; i++) {
      const byte = this.#unread[0] ?? (await this.peek())[0];
      if (byte === undefined) return undefined;
      this.consume(1);
      value += byte * 256 ** i;
    }
    return value;
  }
}
