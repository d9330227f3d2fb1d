// What a server sends on a request's stream: RFC 9114, section 4.1.
import type { Field } from "../../fields/field.ts";
import {
  checkField,
  checkSize,
  type ResponseHead,
  toResponseHead,
} from "../../fields/response.ts";
import { type Limits, malformed, overLimit } from "../../http1/limits.ts";
import { CODE, Violation } from "./errors.ts";
import {
  type FrameListener,
  FrameReader,
  type Handling,
} from "./frame_reader.ts";
import {
  checkSkippable,
  DATA,
  HEADERS,
  PUSH_PROMISE,
  unexpected,
  unwantedPush,
} from "./frames.ts";
import { decodeFields } from "./qpack.ts";

/** The most frames in a row that bring a response no further. */
const MAX_IDLE_FRAMES = 1_000;

/** What the client allows the server. */
export interface Http3Limits extends Limits {
  readonly maxHeaderListSize: number;
}

export interface ResponseEvents {
  /** A 100 has come. */
  onContinue(): void;
  /** The final response's. */
  onHead(head: ResponseHead, hasBody: boolean): void;
  /** A view on the input. */
  onData(piece: Uint8Array): void;
}

/** It throws only `FrameError`, and must then not be used. */
export class ResponseReader implements FrameListener {
  readonly #frames: FrameReader = new FrameReader(this);
  readonly #events: ResponseEvents;
  readonly #limits: Http3Limits;
  #hasBody: boolean;
  #hasHead = false;
  #trailers: readonly Field[] | undefined;
  #interims = 0;
  #idleFrames = 0;
  /** What is left of a body whose length was stated. */
  #left: number | undefined;

  constructor(events: ResponseEvents, limits: Http3Limits, isHead: boolean) {
    this.#events = events;
    this.#limits = limits;
    this.#hasBody = !isHead;
  }

  push(bytes: Uint8Array): void {
    this.#frames.push(bytes);
  }

  /** The stream has ended. Gives the trailers, if the response is whole. */
  end(): readonly Field[] {
    if (this.#frames.isMidFrame) {
      throw new Violation("a frame that is cut short", CODE.H3_FRAME_ERROR);
    }
    if (!this.#hasHead) throw malformed("ends before its headers");
    if (!this.#left) return this.#trailers ?? [];
    throw malformed(
      `was cut short ${this.#left} bytes before the end of its body`,
    );
  }

  onFrameStart(type: number, length: number): Handling {
    if (type === PUSH_PROMISE) throw unwantedPush();
    if (type !== DATA && type !== HEADERS) {
      checkSkippable(type);
      return this.#skip();
    }
    if (this.#trailers) throw unexpected("more after a response's trailers");
    if (type === HEADERS) {
      const most = this.#limits.maxHeaderListSize;
      if (length <= most) return "whole";
      throw malformed(`is over maxHeaderListSize (${most})`);
    }
    if (!this.#hasHead) throw unexpected("data before a response's headers");
    if (length === 0) return this.#skip();
    if (this.#left !== undefined && (this.#left -= length) < 0) {
      throw malformed("is longer than its Content-Length");
    }
    this.#idleFrames = 0;
    return "pieces";
  }

  onPayload(type: number, bytes: Uint8Array): void {
    if (type === DATA) return this.#events.onData(bytes);
    const fields = decode(bytes);
    checkSize(fields, this.#limits, this.#hasHead);
    if (!this.#hasHead) return this.#readHead(toResponseHead(fields));
    fields.forEach(checkField);
    this.#trailers = fields;
  }

  #readHead(head: ResponseHead): void {
    const { status } = head;
    if (status < 200) {
      if (status === 100) this.#events.onContinue();
      if (++this.#interims <= this.#limits.maxInterimResponses) return;
      throw overLimit(this.#limits, "maxInterimResponses");
    }
    this.#hasHead = true;
    this.#hasBody &&= status !== 204 && status !== 205 && status !== 304;
    if (this.#hasBody) this.#left = head.length;
    this.#events.onHead(head, this.#hasBody);
  }

  #skip(): Handling {
    if (++this.#idleFrames <= MAX_IDLE_FRAMES) return "skip";
    throw malformed("has a flood of empty or unknown frames");
  }
}

function decode(block: Uint8Array): Field[] {
  try {
    return decodeFields(block);
  } catch (error) {
    throw new Violation(
      `bad QPACK: ${(error as Error).message}`,
      CODE.QPACK_DECOMPRESSION_FAILED,
    );
  }
}
