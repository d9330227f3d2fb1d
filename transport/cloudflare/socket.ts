import { runtime } from "../../internal/workerd/mod.ts";
import type { Socket } from "../net/socket.ts";
import { PolledTask } from "./polled_task.ts";
import type { Socket as WorkerSocket } from "./sockets.d.ts";

/** A Worker's socket, which is a pair of streams that one request owns. */
export class CloudflareSocket implements Socket {
  readonly cannotInterruptRead = true;
  readonly #socket: WorkerSocket;
  readonly #reader: ReadableStreamBYOBReader;
  readonly #writer: WritableStreamDefaultWriter<Uint8Array>;
  /** Another request's use would fail late, or hang, and break the socket. */
  readonly #isOwnerRunning = runtime.markRequest();
  /** workerd's own close waits for a write, which a peer can hold up for ever. */
  readonly #interrupts = new Set<(error: Error) => void>();
  #isClosed = false;
  #closing: PolledTask | undefined;
  /** A read takes over its buffer, so it cannot be given the channel's. */
  #scratch = new ArrayBuffer(0);

  constructor(socket: WorkerSocket) {
    this.#socket = socket;
    this.#reader = socket.readable.getReader({ mode: "byob" });
    this.#writer = socket.writable.getWriter();
  }

  /** Lets other requests call `close`, which its owner then carries out. */
  share(): this {
    this.#closing = new PolledTask(() => this.close());
    return this;
  }

  async read(buffer: Uint8Array): Promise<number | null> {
    // A slot most often passes on just after its last response was read.
    if (!this.#isClosed) this.#closing?.watch();
    const { length } = buffer;
    const { byteLength } = this.#scratch;
    if (byteLength < length || byteLength > 8 * length) {
      this.#scratch = new ArrayBuffer(length);
    }
    const { done, value } = await this.#untilClosed(() =>
      this.#reader.read(new Uint8Array(this.#scratch, 0, length))
    );
    if (done) return null;
    this.#scratch = value.buffer;
    buffer.set(value);
    return value.length;
  }

  async write(bytes: Uint8Array): Promise<number> {
    await this.#untilClosed(() => this.#writer.write(bytes));
    return bytes.length;
  }

  closeWrite(): Promise<void> {
    return this.#untilClosed(() => this.#writer.close());
  }

  close(): void {
    if (this.#closing && !this.#isOwnerRunning()) {
      this.#closing.isAsked = true;
      return;
    }
    this.#closing?.cancel();
    this.#isClosed = true;
    for (const interrupt of this.#interrupts) interrupt(closedError());
    this.#socket.close().catch(() => {});
  }

  /** Gives up the socket, for TLS to take over. No read is under way. */
  detach(): WorkerSocket {
    this.#closing?.cancel();
    this.#reader.releaseLock();
    this.#writer.releaseLock();
    return this.#socket;
  }

  // A Worker has no process to keep alive.
  ref(): void {}
  unref(): void {}

  whyUnusable(): string | undefined {
    if (this.#isOwnerRunning()) return undefined;
    return "a socket belongs to the request that opened it, and this one " +
      "belongs to another; keep a TCP pool inside one request or in a " +
      "Durable Object, not at module scope";
  }

  #untilClosed<T>(start: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.#isClosed) throw closedError();
      this.#interrupts.add(reject);
      start().then(resolve, reject).finally(() =>
        this.#interrupts.delete(reject)
      );
    });
  }
}

function closedError(): Error {
  return new Error("The socket was closed");
}
