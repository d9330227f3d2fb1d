import { concat } from "../../../codec/bytes.ts";
import { CODE, Violation } from "./errors.ts";
import {
  ACK,
  CONTINUATION,
  DATA,
  END_HEADERS,
  END_STREAM,
  FRAME_HEADER_BYTES,
  GOAWAY,
  HAS_PRIORITY,
  HEADERS,
  PADDED,
  PING,
  PRIORITY,
  PUSH_PROMISE,
  RST_STREAM,
  type Setting,
  SETTINGS,
  WINDOW_UPDATE,
} from "./frames.ts";

/** The most CONTINUATION frames of a block, besides one for each KiB of it. */
const SPARE_CONTINUATIONS = 16;

/** What is in the frames. Bytes are views on the input. */
export interface FrameListener {
  /** A DATA frame begins. Its `size` is what flow control counts, and `length` its data. */
  dataBegins(id: number, size: number, length: number): void;
  /** The data of that frame comes in one or more pieces. */
  data(id: number, piece: Uint8Array, endsStream: boolean): void;
  /** A whole header block, which lies in `bytes` from `start` to `end`. */
  headers(
    id: number,
    bytes: Uint8Array,
    start: number,
    end: number,
    endsStream: boolean,
  ): void;
  reset(id: number, code: number): void;
  settings(settings: Setting[]): void;
  ping(payload: Uint8Array): void;
  /** The answer to a PING. */
  pong(): void;
  goAway(lastId: number, code: number): void;
  windowUpdate(id: number, increment: number): void;
  /** The answer to SETTINGS, a priority, or a frame of an unknown type. */
  ignored(): void;
}

/** A header block that awaits its CONTINUATION frames. */
interface Block {
  readonly id: number;
  readonly endsStream: boolean;
  readonly fragments: Uint8Array[];
  length: number;
}

/**
 * Splits a server's bytes into frames, and checks the form of each. It keeps no
 * view on its input. After a throw it must not be used.
 */
export class FrameReader {
  readonly #listener: FrameListener;
  readonly #maxFrameSize: number;
  readonly #maxBlockBytes: number;
  #hasBegun = false;
  #block: Block | undefined;
  // Of the frame under way.
  #id = 0;
  #flags = 0;
  #dataLeft = 0;
  #paddingLeft = 0;

  constructor(
    listener: FrameListener,
    maxFrameSize: number,
    maxBlockBytes: number,
  ) {
    this.#listener = listener;
    this.#maxFrameSize = maxFrameSize;
    this.#maxBlockBytes = maxBlockBytes;
  }

  /**
   * Gives the count that it used. The rest is part of one frame, and is to be
   * given again with what follows it. Data is never held back.
   */
  read(bytes: Uint8Array): number {
    let at = 0;
    while (at < bytes.length) {
      const next = this.#dataLeft + this.#paddingLeft > 0
        ? this.#readData(bytes, at)
        : this.#readFrame(bytes, at);
      if (next === at) break;
      at = next;
    }
    return at;
  }

  #readFrame(bytes: Uint8Array, at: number): number {
    const start = at + FRAME_HEADER_BYTES;
    if (start > bytes.length) return at;
    const size = uint32(bytes, at) >>> 8;
    const type = bytes[at + 3]!;
    this.#flags = bytes[at + 4]!;
    this.#id = uint31(bytes, at + 5);
    this.#checkHeader(type, size);
    if (type === DATA) {
      const isPadded = this.#flags & PADDED && size > 0;
      if (isPadded && start === bytes.length) return at;
      return this.#beginData(bytes, start, size);
    }
    const end = start + size;
    if (end > bytes.length) return at;
    if (type === HEADERS) this.#readHeaders(bytes, start, end);
    else this.#readOther(type, bytes.subarray(start, end));
    return end;
  }

  #checkHeader(type: number, size: number): void {
    if (!this.#hasBegun && (type !== SETTINGS || this.#flags & ACK)) {
      throw new Violation("no SETTINGS first, so it may not speak HTTP/2");
    }
    this.#hasBegun = true;
    if (size > this.#maxFrameSize) {
      throw badSize(`a frame over maxFrameSize (${this.#maxFrameSize})`);
    }
    const block = this.#block;
    if (block && (type !== CONTINUATION || this.#id !== block.id)) {
      throw new Violation("another frame within a header block");
    }
    if (type > CONTINUATION || type === WINDOW_UPDATE) return;
    const isGlobal = type === SETTINGS || type === PING || type === GOAWAY;
    if (isGlobal !== (this.#id === 0)) {
      throw new Violation(`a frame of type ${type} on stream ${this.#id}`);
    }
  }

  #beginData(bytes: Uint8Array, start: number, size: number): number {
    const skipped = this.#flags & PADDED ? 1 : 0;
    this.#paddingLeft = this.#padding(bytes, start, size, skipped);
    const length = this.#dataLeft = size - skipped - this.#paddingLeft;
    this.#listener.dataBegins(this.#id, size, length);
    if (length === 0) this.#givePiece(bytes, start, start);
    return start + skipped;
  }

  #readData(bytes: Uint8Array, at: number): number {
    const count = Math.min(
      this.#dataLeft || this.#paddingLeft,
      bytes.length - at,
    );
    if (this.#dataLeft > 0) this.#givePiece(bytes, at, at + count);
    else this.#paddingLeft -= count;
    return at + count;
  }

  #givePiece(bytes: Uint8Array, start: number, end: number): void {
    this.#dataLeft -= end - start;
    const endsStream = this.#dataLeft === 0 && (this.#flags & END_STREAM) > 0;
    this.#listener.data(this.#id, bytes.subarray(start, end), endsStream);
  }

  /** `skipped` is the size of the fields before the frame's content. */
  #padding(
    bytes: Uint8Array,
    start: number,
    size: number,
    skipped: number,
  ): number {
    if (size < skipped) throw badSize("a frame too short for its flags");
    const padding = this.#flags & PADDED ? bytes[start]! : 0;
    if (padding <= size - skipped) return padding;
    throw new Violation("more padding than fits its frame");
  }

  #readHeaders(bytes: Uint8Array, start: number, end: number): void {
    const flags = this.#flags;
    const skipped = (flags & PADDED ? 1 : 0) + (flags & HAS_PRIORITY ? 5 : 0);
    end -= this.#padding(bytes, start, end - start, skipped);
    start += skipped;
    const id = this.#id;
    const endsStream = (flags & END_STREAM) > 0;
    if (flags & END_HEADERS) {
      return this.#listener.headers(id, bytes, start, end, endsStream);
    }
    this.#block = { id, endsStream, fragments: [], length: 0 };
    this.#continue(bytes.subarray(start, end));
  }

  #continue(fragment: Uint8Array): void {
    const block = this.#block;
    if (!block) throw new Violation("a CONTINUATION that follows no HEADERS");
    const { id, fragments, endsStream } = block;
    const length = block.length += fragment.length;
    if (length > this.#maxBlockBytes) {
      throw new Violation(
        `a header block over maxHeaderListSize (${this.#maxBlockBytes})`,
        CODE.ENHANCE_YOUR_CALM,
      );
    }
    if (fragments.length > SPARE_CONTINUATIONS + length / 1024) {
      throw new Violation(
        "a flood of CONTINUATION frames",
        CODE.ENHANCE_YOUR_CALM,
      );
    }
    fragments.push(new Uint8Array(fragment));
    if (!(this.#flags & END_HEADERS)) return;
    this.#block = undefined;
    this.#listener.headers(id, concat(fragments), 0, length, endsStream);
  }

  #readOther(type: number, payload: Uint8Array): void {
    const listener = this.#listener;
    const size = payload.length;
    const isAck = this.#flags & ACK;
    switch (type) {
      case CONTINUATION:
        return this.#continue(payload);
      case PRIORITY:
        checkSize("PRIORITY", size === 5);
        return listener.ignored();
      case RST_STREAM:
        checkSize("RST_STREAM", size === 4);
        return listener.reset(this.#id, uint32(payload, 0));
      case SETTINGS:
        checkSize("SETTINGS", isAck ? size === 0 : size % 6 === 0);
        return isAck ? listener.ignored() : listener.settings(pairs(payload));
      case PUSH_PROMISE:
        throw new Violation("a PUSH_PROMISE, though push is off");
      case PING:
        checkSize("PING", size === 8);
        return isAck ? listener.pong() : listener.ping(payload);
      case GOAWAY:
        checkSize("GOAWAY", size >= 8);
        return listener.goAway(uint31(payload, 0), uint32(payload, 4));
      case WINDOW_UPDATE:
        checkSize("WINDOW_UPDATE", size === 4);
        if (uint31(payload, 0) === 0) throw new Violation("a window step of 0");
        return listener.windowUpdate(this.#id, uint31(payload, 0));
      default:
        return listener.ignored();
    }
  }
}

function pairs(payload: Uint8Array): Setting[] {
  return Array.from({ length: payload.length / 6 }, (_, i) => [
    uint32(payload, 6 * i) >>> 16,
    uint32(payload, 6 * i + 2),
  ]);
}

function uint32(bytes: Uint8Array, at: number): number {
  return (bytes[at]! << 24 | bytes[at + 1]! << 16 | bytes[at + 2]! << 8 |
    bytes[at + 3]!) >>> 0;
}

/** The first bit is reserved, and must be ignored. */
function uint31(bytes: Uint8Array, at: number): number {
  return uint32(bytes, at) & 0x7fff_ffff;
}

function checkSize(name: string, isRight: boolean): void {
  if (!isRight) throw badSize(`a ${name} frame of the wrong size`);
}

function badSize(why: string): Violation {
  return new Violation(why, CODE.FRAME_SIZE_ERROR);
}
