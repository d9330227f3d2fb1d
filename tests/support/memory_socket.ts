import type { Socket } from "../../transport/net/socket.ts";

/**
 * A socket that moves only when a test says so, for what a real one cannot be
 * made to do. It throws if its user breaks a rule of the interface.
 */
export class MemorySocket implements Socket {
  /** What has been written, as text. */
  written = "";
  /** How many bytes have been read. */
  readCount = 0;
  isClosed = false;
  holdsProcess = true;
  #input: Uint8Array[] = [];
  #read: Operation | undefined;
  #write: Operation | undefined;

  get isWriting(): boolean {
    return this.#write !== undefined;
  }

  /** Makes input arrive. A read never joins two of these. */
  feed(data: string | Uint8Array): void {
    this.#input.push(
      typeof data === "string" ? new TextEncoder().encode(data) : data,
    );
    this.#fill();
  }

  /** Ends the write under way, which takes up to `count` bytes. */
  accept(count = Infinity): void {
    const { bytes, resolve } = this.#write!;
    const taken = bytes.subarray(0, count);
    this.#write = undefined;
    this.written += String.fromCharCode(...taken);
    resolve(taken.length);
  }

  failWrite(error: Error): void {
    this.#write!.reject(error);
    this.#write = undefined;
  }

  read(buffer: Uint8Array): Promise<number | null> {
    const read = this.#read = this.#start(buffer, this.#read);
    this.#fill();
    return read.promise;
  }

  write(bytes: Uint8Array): Promise<number> {
    return (this.#write = this.#start(bytes, this.#write)).promise as Promise<
      number
    >;
  }

  /** The peer answers a FIN with its own. */
  closeWrite(): Promise<void> {
    this.#read?.resolve(null);
    this.#read = undefined;
    return Promise.resolve();
  }

  close(): void {
    if (this.isClosed) throw new Error("Closed twice");
    this.isClosed = true;
    this.#read?.reject(new Error("Interrupted"));
    this.#write?.reject(new Error("Interrupted"));
    this.#read = this.#write = undefined;
  }

  ref(): void {
    this.holdsProcess = true;
  }

  unref(): void {
    this.holdsProcess = false;
  }

  #start(bytes: Uint8Array, underWay: Operation | undefined): Operation {
    if (this.isClosed) throw new Error("Used after close");
    if (underWay) throw new Error("Two operations of one kind at a time");
    return { bytes, ...Promise.withResolvers<number | null>() };
  }

  #fill(): void {
    const read = this.#read;
    const input = this.#input[0];
    if (!read || !input) return;
    const count = Math.min(input.length, read.bytes.length);
    read.bytes.set(input.subarray(0, count));
    if (count < input.length) this.#input[0] = input.subarray(count);
    else this.#input.shift();
    this.readCount += count;
    this.#read = undefined;
    read.resolve(count);
  }
}

interface Operation extends PromiseWithResolvers<number | null> {
  bytes: Uint8Array;
}
