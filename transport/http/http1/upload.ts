import { concat, encoder } from "../../codec/bytes.ts";
import { type Content, nextBytes, wrongLength } from "./content.ts";
import { JOINED_BYTES } from "./message.ts";

/** Small enough that a slow peer is seen to make progress. */
const PIECE_BYTES = 256 * 1024;
/**
 * Writes that the system takes at once never leave the microtask queue. Without
 * a break, a server that drains fast would starve its own answer, and all timers.
 * And on Node a write that meets a reset loses the answer that came before it.
 */
const BYTES_PER_POLL = PIECE_BYTES;
/** What a small write counts as. */
const MIN_WRITE_BYTES = 4 * 1024;
const CRLF = encoder.encode("\r\n");
const LAST_CHUNK = encoder.encode("0\r\n\r\n");

/** Resolves once the bytes are written. If they never are, it never settles. */
type Write = (bytes: Uint8Array) => Promise<void>;

/** Writes a request's head and body, and takes no more than the socket does. */
export class Upload {
  /** Resolves when no more than a small last write is left. Rejects if the source fails. */
  readonly done: Promise<void>;
  /** As `done`, for a response that comes before its callbacks have run. */
  isDone = false;
  isAwaitingBody = false;
  hasBodyFailed = false;
  /** Set while the body is held back. Calling it lets the body go. */
  release: (() => void) | undefined;
  readonly #write: Write;
  readonly #poll: () => Promise<void>;
  #reader: ReadableStreamDefaultReader<unknown> | undefined;
  #isStopped = false;
  #unpolledBytes = 0;

  constructor(
    head: Uint8Array,
    { data, length }: Content,
    isHeld: boolean,
    write: Write,
    poll: () => Promise<void>,
  ) {
    this.#poll = poll;
    this.#write = write;
    if (!ArrayBuffer.isView(data)) this.#reader = data.getReader();
    if (length !== 0) write(head);
    const start = () =>
      ArrayBuffer.isView(data)
        ? this.#finish(data)
        : length === undefined
        ? this.#chunked()
        : this.#sized(length, head);
    this.done = isHeld ? this.#hold().then(start) : start();
  }

  stop(reason: unknown): void {
    this.#isStopped = true;
    this.#reader?.cancel(reason).catch(() => {});
  }

  #hold(): Promise<void> {
    return new Promise((resolve, reject) => {
      // A source that fails meanwhile must not wait to be heard.
      this.#reader?.closed.catch(reject);
      this.release = () => {
        this.release = undefined;
        resolve();
      };
    });
  }

  async #chunked(): Promise<void> {
    for (let chunk; (chunk = await this.#read());) {
      const size = encoder.encode(`${chunk.length.toString(16)}\r\n`);
      await this.#send(concat([size, chunk, CRLF]));
    }
    await this.#finish(LAST_CHUNK);
  }

  async #sized(length: number, head: Uint8Array): Promise<void> {
    let left = length;
    let chunk = await this.#read();
    for (; chunk && chunk.length < left; chunk = await this.#read()) {
      left -= chunk.length;
      await this.#send(chunk);
    }
    // The end is held back, so that a server never acts on a body that was cut to fit.
    const last = new Uint8Array(chunk ?? []);
    if (last.length === left && !(chunk && await this.#read())) {
      // With no body, it is the head that ends the request.
      return this.#finish(length === 0 ? head : last);
    }
    throw wrongLength(last.length < left, length);
  }

  /** A server may answer the last write before the runtime reports it as done. */
  async #finish(bytes: Uint8Array): Promise<void> {
    const cut = Math.max(bytes.length - JOINED_BYTES, 0);
    if (cut > 0) await this.#send(bytes.subarray(0, cut));
    if (this.#isStopped) return;
    this.isDone = true;
    this.#write(bytes.subarray(cut));
  }

  async #send(bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length && !this.#isStopped; at += PIECE_BYTES) {
      const piece = bytes.subarray(at, at + PIECE_BYTES);
      await this.#write(piece);
      this.#unpolledBytes += Math.max(piece.length, MIN_WRITE_BYTES);
      if (this.#unpolledBytes < BYTES_PER_POLL) continue;
      this.#unpolledBytes = 0;
      await this.#poll();
    }
  }

  async #read(): Promise<Uint8Array | undefined> {
    const bytes = await nextBytes(this.#reader!, this);
    // A stream that we have cancelled looks like one that has ended.
    return this.#isStopped ? undefined : bytes;
  }
}
