import { detachTask } from "../../internal/detach_task.ts";
import { showError } from "../../internal/text.ts";
import {
  type Codec,
  copiers,
  type Decoded,
  DEFAULT_MAX_FRAME_BYTES,
  FrameError,
} from "../codec/codec.ts";
import { blankSkippers, countBlanks } from "../codec/text.ts";
import { ReadBuffer } from "../net/read_buffer.ts";
import type { Socket } from "../net/socket.ts";

/** Reading pauses once this much waits behind a whole, unread message. */
const READ_AHEAD_BYTES = 64 * 1024;

export interface ReaderEvents {
  /** Input has arrived, which may or may not complete a message. */
  input(): void;
  /** Sees each read, if set. */
  tap?: ((bytes: Uint8Array) => void) | undefined;
  /** Nothing more will arrive. `error` is unset after the peer's FIN. */
  end(error?: unknown): void;
}

/**
 * Turns a socket's input into messages. A read always stands, unless the buffer
 * is full, so that the peer's FIN or RST is seen at once.
 */
export class Reader<In> {
  /** Settles when no read is under way any more, nor will be. */
  readonly done: Promise<void>;
  readonly #codec: Codec<In, never>;
  readonly #buffer: ReadBuffer;
  readonly #skipsBlanks: boolean;
  #next: Decoded<In> | undefined;
  /** How many unread bytes the codec has found no message in. */
  #seen = 0;
  /** Set when the input behind the last good message cannot be decoded. */
  #fault: FrameError | undefined;
  #resume: (() => void) | undefined;
  #isStopped = false;

  constructor(socket: Socket, codec: Codec<In, never>, events: ReaderEvents) {
    this.#codec = codec;
    this.#buffer = new ReadBuffer(copiers.has(codec));
    this.#skipsBlanks = blankSkippers.has(codec);
    this.done = detachTask(() => this.#run(socket, events));
  }

  get hasMessage(): boolean {
    return this.#next !== undefined;
  }

  /** Whether anything is unread, be it only part of a frame. */
  get hasInput(): boolean {
    return this.#next !== undefined || this.#buffer.length > 0;
  }

  /** Why no further message can be read, once those before it are taken. */
  get fault(): FrameError | undefined {
    return this.#fault;
  }

  /** The next message, left in place. There must be one. */
  peek(): In {
    return this.#next!.message;
  }

  /** Takes the next message. There must be one. */
  take(): In {
    const { message } = this.#next!;
    this.#next = undefined;
    this.#decode();
    if (this.#resume && !this.#isFull()) this.#wake();
    return message;
  }

  /** Drops all further input, until the peer or the owner closes the socket. */
  stop(): void {
    this.#isStopped = true;
    this.#wake();
  }

  async #run(socket: Socket, events: ReaderEvents): Promise<void> {
    for (;;) {
      const space = this.#buffer.space();
      let count: number | null;
      try {
        count = await socket.read(space);
      } catch (error) {
        return events.end(error);
      }
      if (count === null) return events.end();
      events.tap?.(space.subarray(0, count));
      if (this.#isStopped) continue;
      this.#buffer.commit(count);
      this.#decode();
      events.input();
      if (this.#isFull() && !this.#isStopped) {
        await new Promise<void>((resolve) => this.#resume = resolve);
      }
    }
  }

  // A whole frame is always let in, or a peer that answers while we still write
  // a large message would block, and we with it.
  #isFull(): boolean {
    return this.#next !== undefined && this.#buffer.length >= READ_AHEAD_BYTES;
  }

  #wake(): void {
    this.#resume?.();
    this.#resume = undefined;
  }

  #decode(): void {
    if (this.#next || this.#fault || this.#buffer.length === 0) return;
    try {
      this.#next = this.#decodeFrame(this.#buffer.unread());
    } catch (cause) {
      this.#fault = cause instanceof FrameError
        ? cause
        : new FrameError(`Cannot read frame: ${showError(cause)}`, { cause });
    }
  }

  #decodeFrame(bytes: Uint8Array): Decoded<In> | undefined {
    const blanks = this.#skipsBlanks ? countBlanks(bytes) : 0;
    if (blanks > 0) {
      this.#buffer.consume(blanks);
      this.#seen = 0;
      bytes = bytes.subarray(blanks);
    }
    const decoded = this.#codec.decode(bytes, this.#seen);
    const max = this.#codec.maxFrameBytes ?? DEFAULT_MAX_FRAME_BYTES;
    if ((decoded ?? bytes).length > max) {
      throw new FrameError(
        `Cannot read frame: it is over maxFrameBytes (${max} bytes)`,
      );
    }
    this.#seen = decoded ? 0 : bytes.length;
    if (!decoded) return undefined;
    const { length } = decoded;
    if (!Number.isInteger(length) || length < 1 || length > bytes.length) {
      throw new FrameError(
        `Cannot read frame: the codec gave a length of ${length}, and must ` +
          `give 1 to ${bytes.length}`,
      );
    }
    this.#buffer.consume(length);
    return decoded;
  }
}
