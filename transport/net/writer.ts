import { type Link, List } from "../../internal/list.ts";
import { now } from "../../internal/clock.ts";
import { detach } from "../../internal/detach.ts";
import { Timer } from "../../internal/timer.ts";
import { Slab } from "../codec/bytes.ts";
import { ChannelTimeoutError } from "./errors.ts";
import type { Socket } from "./socket.ts";

/** Frames that wait are joined into one write of up to this size. */
const BATCH_BYTES = 64 * 1024;
/** Up to this length, copying by hand beats calling the runtime. */
const SHORT_BYTES = 16;
/**
 * No portable callback runs as a tick ends, and a timer is far too slow. So the
 * tick counts as over when this many microtasks in a row have added no frame.
 */
const QUIET_TURNS = 16;
const RESOLVED = Promise.resolve();
/** One for all, so that an idle connection holds none. */
const slab = new Slab();

/** One frame on its way out. */
export interface Write<T> extends Link<Write<T>> {
  readonly bytes: Uint8Array;
  readonly owner: T;
  /** Once set, the peer may have some of it, so it can only be finished. */
  isStarted: boolean;
}

export interface WriterEvents<T> {
  written(owner: T): void;
  failed(error: unknown): void;
  /** Sees each write, if set. */
  tap?: ((bytes: Uint8Array) => void) | undefined;
}

/**
 * Writes frames to a socket whole and in order, however it splits them. It runs
 * on callbacks, since an async function for each frame showed in the profile.
 */
export class Writer<T> {
  /** The bytes of the frames that have not been started. */
  queuedBytes = 0;
  readonly #socket: Socket;
  #timeoutMs: number;
  readonly #timer = new Timer((time) => this.#ring(time));
  #due = Infinity;
  readonly #events: WriterEvents<T>;
  readonly #queue = new List<Write<T>>();
  readonly #onIdle: (() => void)[] = [];
  /** The frames being written, and what is left of their bytes. */
  #batch: Write<T>[] | undefined;
  #rest: Uint8Array | undefined;
  readonly #gathers: boolean;
  #quietTurns = 0;

  /** With `gathers`, a frame waits for the others of its tick, to share a write. */
  constructor(
    socket: Socket,
    timeoutMs: number,
    events: WriterEvents<T>,
    gathers = false,
  ) {
    this.#gathers = gathers;
    this.#timeoutMs = timeoutMs;
    this.#socket = socket;
    this.#events = events;
  }

  get isWriting(): boolean {
    return this.#batch !== undefined;
  }

  /** Waits until nothing is being written. */
  async idle(): Promise<void> {
    if (this.#batch) await new Promise<void>((wake) => this.#onIdle.push(wake));
  }

  add(bytes: Uint8Array, owner: T): Write<T> {
    const isStarted = !this.#batch && !this.#gathers;
    const write = {
      previous: undefined,
      next: undefined,
      bytes,
      owner,
      isStarted,
    };
    if (isStarted) {
      this.#batch = [write];
      this.#write(bytes);
    } else {
      this.#queue.push(write);
      this.queuedBytes += bytes.length;
      this.#quietTurns = 0;
      if (!this.#batch) {
        this.#batch = [];
        RESOLVED.then(this.#gather);
      }
    }
    return write;
  }

  /** Takes a frame back, unless it has been started. Says whether it did. */
  cancel(write: Write<T>): boolean {
    if (!this.#queue.has(write)) return false;
    this.#queue.remove(write);
    this.queuedBytes -= write.bytes.length;
    return true;
  }

  /** Drops what has not been started, for a socket that is being closed. */
  abandon(): void {
    this.#timer.cancel();
    this.#timeoutMs = Infinity;
    while (this.#queue.first) this.cancel(this.#queue.first);
  }

  readonly #gather = (): void => {
    const mayGrow = this.queuedBytes < BATCH_BYTES &&
      this.#quietTurns++ < QUIET_TURNS;
    if (mayGrow) RESOLVED.then(this.#gather);
    else this.#writeNext();
  };

  #write(bytes: Uint8Array): void {
    this.#rest = bytes;
    if (this.#timeoutMs < Infinity) {
      this.#timer.ringBy(this.#due = now() + this.#timeoutMs);
    }
    const writing = bytes.length > 0
      ? this.#socket.write(bytes)
      : Promise.resolve(0);
    writing.then(this.#wrote, this.#failed);
  }

  readonly #wrote = (count: number): void => {
    const rest = this.#rest!;
    this.#events.tap?.(rest.subarray(0, count));
    if (count < rest.length) return this.#write(rest.subarray(count));
    for (const write of this.#batch!) this.#events.written(write.owner);
    this.#writeNext();
  };

  #writeNext(): void {
    if (!this.#queue.first) return this.#stop();
    const { queuedBytes } = this;
    this.#batch = this.#takeBatch();
    const next = join(this.#batch, queuedBytes - this.queuedBytes);
    // The tap must not see these frames in the async context of an earlier one.
    if (this.#events.tap) detach(() => this.#write(next));
    else this.#write(next);
  }

  readonly #failed = (error: unknown): void => {
    this.#events.failed(error);
    this.#stop();
  };

  #ring(time: number): void {
    if (!this.#batch) return;
    if (time < this.#due) return this.#timer.ringBy(this.#due);
    this.#events.failed(
      new ChannelTimeoutError(
        `the peer took no output for ${this.#timeoutMs} ms`,
      ),
    );
  }

  #stop(): void {
    this.#batch = this.#rest = undefined;
    while (this.#onIdle.length > 0) this.#onIdle.pop()!();
  }

  #takeBatch(): Write<T>[] {
    const batch: Write<T>[] = [];
    let size = 0;
    for (let write; (write = this.#queue.first);) {
      size += write.bytes.length;
      if (size > BATCH_BYTES && batch.length > 0) break;
      this.cancel(write);
      write.isStarted = true;
      batch.push(write);
    }
    return batch;
  }
}

function join(batch: Write<unknown>[], size: number): Uint8Array {
  if (batch.length === 1) return batch[0]!.bytes;
  const joined = slab.take(size);
  let at = 0;
  for (const { bytes } of batch) {
    const { length } = bytes;
    if (length > SHORT_BYTES) joined.set(bytes, at);
    else for (let i = 0; i < length; i++) joined[at + i] = bytes[i]!;
    at += length;
  }
  return joined;
}
