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
import { UpgradableSocket } from "../net/upgradable_socket.ts";

/** Reading pauses once this much waits behind a whole message, or undecoded. */
const READ_AHEAD_BYTES = 64 * 1024;
/** The same for undecoded input, while the peer may be waiting to write before it reads. */
const READ_AHEAD_WHILE_WRITING_BYTES = 16 * 1024 * 1024;

export interface ReaderEvents {
  /** Input has arrived, which may or may not complete a message. */
  input(): void;
  /** Whether the peer owes input. */
  isAwaited(): boolean;
  /** Whether a call waits for the peer to take its output. */
  isWriting(): boolean;
  /** Sees each read, if set. */
  tap?: ((bytes: Uint8Array) => void) | undefined;
  /** Nothing more will arrive. `error` is unset after the peer's FIN. */
  end(error?: unknown): void;
}

/**
 * Turns a socket's input into messages. A read always stands, unless the buffer
 * is full, so that the peer's FIN or RST is seen at once.
 *
 * Input that nobody has asked for yet may be meant for another codec. So a
 * message's bytes stay until it is taken, and the reader looks ahead by itself
 * only where that can be undone.
 */
export class Reader<In> {
  /** Settles when no read is under way any more, nor will be. */
  readonly done: Promise<void>;
  /** While this is set, input is dropped, and it is told. */
  divert: (() => void) | undefined;
  readonly #events: ReaderEvents;
  readonly #buffer = new ReadBuffer(true);
  #codec!: Codec<In, never>;
  #hasState = false;
  #skipsBlanks = false;
  #next: Decoded<In> | undefined;
  /** How many unread bytes the codec has found no message in. */
  #seen = 0;
  /** Set when the input behind the last good message cannot be decoded. */
  #fault: FrameError | undefined;
  #resume: (() => void) | undefined;
  #isStopped = false;
  /** Set while no read may stand, since it would keep TLS from starting. */
  #readsOnDemand: boolean;

  /** Follow it with `setCodec`, in the same step. */
  constructor(socket: Socket, events: ReaderEvents) {
    this.#events = events;
    this.#readsOnDemand = socket instanceof UpgradableSocket &&
      socket.isBlockedByRead;
    this.done = detachTask(() => this.#run(socket, events));
  }

  /** Whether a message has been decoded; see `decode`. */
  get hasMessage(): boolean {
    return this.#next !== undefined;
  }

  /** Whether anything is unread, be it only part of a frame. */
  get hasInput(): boolean {
    return this.#buffer.length > 0;
  }

  /** Whether the codec has been given any of what is unread. */
  get hasShownInput(): boolean {
    return this.#seen > 0 || this.hasMessage || this.#fault !== undefined;
  }

  /** Whether the codec has found all that is unread to be part of one frame. */
  get isMidFrame(): boolean {
    return this.hasInput && !this.isBehind;
  }

  /** Whether there is input that waits for a caller, and not for more input. */
  get isBehind(): boolean {
    return this.#buffer.length > this.#seen;
  }

  /** Whether a write can go on only once the input is decoded, or found bad. */
  get isStallingWrite(): boolean {
    return !this.#next &&
      this.#buffer.length >= READ_AHEAD_WHILE_WRITING_BYTES &&
      this.#events.isWriting();
  }

  /** Why no further message can be read, once those before it are taken. */
  get fault(): FrameError | undefined {
    return this.#fault;
  }

  /** All that is unread will be decoded by `codec`. */
  setCodec(codec: Codec<In, never>, hasState: boolean): void {
    this.#codec = codec;
    this.#hasState = hasState;
    this.#skipsBlanks = blankSkippers.has(codec);
    if (!copiers.has(codec)) this.#buffer.keepViews();
    this.#forget();
    this.#lookAhead();
  }

  /** Decodes the next message, for someone who wants it. Says if there is one. */
  decode(): boolean {
    if (!this.#next && !this.#fault && this.isBehind) {
      try {
        this.#next = this.#decodeFrame(this.#buffer.unread());
      } catch (cause) {
        this.#fault = cause instanceof FrameError
          ? cause
          : new FrameError(`Cannot read frame: ${showError(cause)}`, { cause });
      }
    }
    this.wakeIfDue();
    return this.#next !== undefined;
  }

  /** The next message, left in place. There must be one. */
  peek(): In {
    return this.#next!.message;
  }

  /** Takes the next message. There must be one. */
  take(): In {
    const { message, length } = this.#next!;
    this.#next = undefined;
    this.#buffer.consume(length);
    this.#lookAhead();
    return message;
  }

  /** Reads on, if the reason for a pause has gone. */
  wakeIfDue(): void {
    if (!this.#resume || this.#mustPause()) return;
    this.#resume();
    this.#resume = undefined;
  }

  /** From now on a read stands, whether or not input is due. */
  readAlways(): void {
    this.#readsOnDemand = false;
    this.wakeIfDue();
  }

  /** Drops all further input, until the peer or the owner closes the socket. */
  stop(): void {
    this.#isStopped = true;
    this.wakeIfDue();
  }

  /** Stops, and drops what is unread too. */
  discard(): void {
    this.#buffer.consume(this.#buffer.length);
    this.#forget();
    this.stop();
  }

  async #run(socket: Socket, events: ReaderEvents): Promise<void> {
    for (;;) {
      while (this.#mustPause()) {
        await new Promise<void>((resolve) => this.#resume = resolve);
      }
      const space = this.#buffer.space();
      let count: number | null;
      try {
        count = await socket.read(space);
      } catch (error) {
        return events.end(error);
      }
      if (count === null) return events.end();
      events.tap?.(space.subarray(0, count));
      this.divert?.();
      if (this.#isStopped || this.divert) continue;
      this.#buffer.commit(count);
      this.#lookAhead();
      events.input();
    }
  }

  // A whole frame is always let in, or a peer that answers while we still write
  // a large message would block, and we with it.
  #mustPause(): boolean {
    if (this.#isStopped) return false;
    if (this.#readsOnDemand && !this.#events.isAwaited()) return true;
    const waiting = this.#buffer.length - (this.#next?.length ?? 0);
    if (!this.isBehind || waiting < READ_AHEAD_BYTES) return false;
    return this.hasMessage || !this.#events.isWriting() ||
      waiting >= READ_AHEAD_WHILE_WRITING_BYTES;
  }

  #forget(): void {
    this.#next = this.#fault = undefined;
    this.#seen = 0;
  }

  /** Neither a change of state nor the dropping of blanks can be undone. */
  #lookAhead(): void {
    const isHarmless = !this.#hasState && !this.#next && this.hasInput &&
      !(this.#skipsBlanks && countBlanks(this.#buffer.unread()) > 0);
    if (isHarmless) this.decode();
    else this.wakeIfDue();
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
    return decoded;
  }
}
