import { CODE, Violation } from "./errors.ts";

/** The most frames in a row, within a second, that bring no response any further. */
const MAX_IDLE_FRAMES = 1_000;
/** The most acknowledgements that may wait for a server which does not read. */
const MAX_UNSENT_ACKS = 1_000;
/** Interim heads, a head, an end and a reset may all cross our own reset. */
const FRAMES_AFTER_RESET = 8;
/** A server may widen two windows for a new stream, and reset it after its end. */
const FRAMES_PER_STREAM = 3;

/** Notices a server whose frames cost us work and serve no request. */
export class FloodGuard {
  #idleFrames = 0;
  #since = -Infinity;
  #unsentAcks = 0;
  /** What our own frames have given the server reason to send. */
  #spareFrames = 0;
  #windowBytes = 0;

  setTime(time: number): void {
    if (time - this.#since < 1_000) return;
    this.#since = time;
    this.#idleFrames = 0;
  }

  progress(): void {
    this.#idleFrames = 0;
  }

  idle(what: string): void {
    if (++this.#idleFrames > MAX_IDLE_FRAMES) throw flood(what);
  }

  /** A frame that we must answer. */
  acknowledged(what: string): void {
    this.idle(what);
    if (++this.#unsentAcks > MAX_UNSENT_ACKS) throw flood(what);
  }

  /** A frame for a stream that has closed. */
  late(): void {
    this.#unasked("frames for closed streams");
  }

  windowUpdate(increment: number): void {
    if (this.#windowBytes === 0) this.#unasked("WINDOW_UPDATE frames");
    this.#windowBytes = Math.max(this.#windowBytes - increment, 0);
  }

  opened(): void {
    this.#spareFrames += FRAMES_PER_STREAM;
  }

  sentReset(): void {
    this.#spareFrames += FRAMES_AFTER_RESET;
  }

  /** It comes back twice: for its stream, and for the connection. */
  sentData(count: number): void {
    this.#windowBytes += 2 * count;
  }

  flushed(): void {
    this.#unsentAcks = 0;
  }

  #unasked(what: string): void {
    if (this.#spareFrames > 0) this.#spareFrames--;
    else this.idle(what);
  }
}

function flood(what: string): Violation {
  return new Violation(`a flood of ${what}`, CODE.ENHANCE_YOUR_CALM);
}
