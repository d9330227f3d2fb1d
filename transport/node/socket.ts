import type net from "node:net";
import type { Address } from "../net/address.ts";
import type { Socket } from "../net/socket.ts";
import { toKeep } from "./lent_input.ts";
import { NEEDS_CARRIER } from "./tls_carrier.ts";
import { addBusy, batchWrite } from "./write_batch.ts";

/** The stream is paused once this much is unread. It then fills its own buffer. */
const READ_AHEAD_BYTES = 64 * 1024;
/** A stream takes any size and reports only the end, which would hide progress. */
const MAX_WRITE_BYTES = 1024 * 1024;

interface Pending<T> {
  resolve(value: T): void;
  reject(error: unknown): void;
}

/** A connected `node:net` or `node:tls` stream, made with `allowHalfOpen`. */
export class NodeSocket implements Socket {
  readonly localAddress: Address | undefined;
  readonly remoteAddress: Address | undefined;
  readonly #stream: net.Socket;
  /** What is paused and keeps the process alive: see `forTls`. */
  readonly #carrier: net.Socket;
  #unread: Uint8Array[] = [];
  #unreadBytes = 0;
  #reading: Pending<number | null> & { buffer: Uint8Array } | undefined;
  #writing: Pending<number> | undefined;
  #failure: Error | undefined;
  #isPaused = true;
  #hasEnded: boolean;
  #isWanted = true;

  /** A Unix stream does not know its path, so `known` can give its addresses. */
  constructor(
    stream: net.Socket,
    known: Pick<Socket, "localAddress" | "remoteAddress"> = {},
    beneath?: net.Socket,
  ) {
    const carrier = this.#carrier = NEEDS_CARRIER && beneath || stream;
    this.#stream = stream;
    this.localAddress = known.localAddress ??
      toAddress(carrier.localAddress, carrier.localPort);
    this.remoteAddress = known.remoteAddress ??
      toAddress(carrier.remoteAddress, carrier.remotePort);
    this.#hasEnded = stream.readableEnded;
    addBusy(1);
    carrier.pause();
    if (carrier !== stream) {
      carrier.prependListener("error", (error) => this.#fail(error));
    }
    stream.on("data", this.#onData).on("end", this.#onEnd);
    // These are never removed: an error without a listener ends the process.
    stream.on("error", (error) => this.#fail(error));
    stream.on("close", () => this.#fail(this.#whyGone()));
    if (stream.destroyed) this.#fail(this.#whyGone());
  }

  read(buffer: Uint8Array): Promise<number | null> {
    return new Promise((resolve, reject) => {
      this.#reading = { buffer, resolve, reject };
      this.#deliver();
      if (this.#isPaused && this.#unreadBytes === 0 && !this.#failure) {
        this.#isPaused = false;
        this.#carrier.resume();
      }
    });
  }

  write(bytes: Uint8Array): Promise<number> {
    const part = bytes.length > MAX_WRITE_BYTES
      ? bytes.subarray(0, MAX_WRITE_BYTES)
      : bytes;
    return this.#output((done) =>
      batchWrite(() => {
        if (this.#failure) return;
        this.#stream.write(part, (error) => {
          // Node reports a write that was cut off as a success.
          done(this.#stream.destroyed ? this.#whyGone(error) : error);
        });
      }), part.length);
  }

  async closeWrite(): Promise<void> {
    await this.#output((done) => this.#stream.end(done), 0);
  }

  announceClose(): void {
    const stream = this.#stream;
    if ("encrypted" in stream && !this.#writing && !this.#failure) stream.end();
  }

  close(): void {
    this.#unread = [];
    this.#unreadBytes = 0;
    this.#fail(new Error("the socket was closed"));
    const destroy = () => {
      this.#stream.destroy();
      this.#carrier.destroy();
    };
    // Deno's TLS hands its close_notify to the carrier a microtask after `end`.
    if (this.#carrier !== this.#stream && this.#stream.writableEnded) {
      queueMicrotask(destroy);
    } else destroy();
  }

  ref(): void {
    if (this.#isWanted) return;
    this.#isWanted = true;
    if (!this.#failure) addBusy(1);
    this.#carrier.ref();
  }

  unref(): void {
    if (!this.#isWanted) return;
    this.#isWanted = false;
    if (!this.#failure) addBusy(-1);
    if (!this.#writing) this.#carrier.unref();
  }

  /**
   * Gives up the stream, paused and with its unread input put back, as for
   * `tls.connect`. Reads and writes fail from here on; `close` still destroys it.
   */
  detach(): net.Socket {
    const stream = this.#stream;
    stream.pause().off("data", this.#onData).off("end", this.#onEnd);
    const unread = this.#unread.splice(0).reverse();
    this.#unreadBytes = 0;
    // A stream that has ended takes nothing back.
    if (!this.#hasEnded) unread.forEach((chunk) => stream.unshift(chunk));
    this.#fail(new Error("the socket was handed over"));
    return stream;
  }

  readonly #onData = (chunk: Uint8Array): void => {
    if (this.#failure || chunk.length === 0) return;
    // A read is under way only while nothing is unread.
    const reading = this.#reading;
    if (reading && chunk.length <= reading.buffer.length) {
      this.#reading = undefined;
      reading.buffer.set(chunk);
      return reading.resolve(chunk.length);
    }
    this.#unread.push(toKeep(chunk));
    this.#unreadBytes += chunk.length;
    this.#deliver();
    if (this.#unreadBytes < READ_AHEAD_BYTES) return;
    this.#isPaused = true;
    this.#carrier.pause();
  };

  readonly #onEnd = (): void => {
    this.#hasEnded = true;
    this.#deliver();
  };

  /** Settles the read under way, if it can be. Input comes before its end. */
  #deliver(): void {
    const reading = this.#reading;
    if (!reading) return;
    if (this.#unreadBytes > 0) reading.resolve(this.#take(reading.buffer));
    else if (this.#hasEnded) reading.resolve(null);
    else if (this.#failure) reading.reject(this.#failure);
    else return;
    this.#reading = undefined;
  }

  #take(buffer: Uint8Array): number {
    let count = 0;
    for (let chunk; count < buffer.length && (chunk = this.#unread[0]);) {
      const room = buffer.length - count;
      if (chunk.length > room) {
        this.#unread[0] = chunk.subarray(room);
        chunk = chunk.subarray(0, room);
      } else this.#unread.shift();
      buffer.set(chunk, count);
      count += chunk.length;
    }
    this.#unreadBytes -= count;
    return count;
  }

  #output(
    start: (done: (error?: Error | null) => void) => void,
    count: number,
  ): Promise<number> {
    return new Promise((resolve, reject) => {
      if (this.#failure) return reject(this.#failure);
      this.#writing = { resolve, reject };
      // Output must keep the process alive, even where reads do not.
      if (!this.#isWanted) this.#carrier.ref();
      start((error) => {
        if (error) return this.#fail(error);
        if (!this.#writing) return;
        this.#writing = undefined;
        if (!this.#isWanted) this.#carrier.unref();
        resolve(count);
      });
    });
  }

  #fail(error: Error): void {
    if (!this.#failure && this.#isWanted) addBusy(-1);
    this.#failure ??= error;
    this.#writing?.reject(this.#failure);
    this.#writing = undefined;
    this.#deliver();
  }

  #whyGone(error?: Error | null): Error {
    return this.#stream.errored ?? error ?? new Error("the socket was closed");
  }
}

function toAddress(hostname?: string, port?: number): Address | undefined {
  return hostname && port ? { hostname, port } : undefined;
}
