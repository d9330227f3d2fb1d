// One request's stream, as in RFC 9113, sections 5.1 and 8.1.
import type { Field } from "../../fields/field.ts";
import {
  checkField,
  checkSize,
  type ResponseHead,
  toResponseHead,
} from "../../fields/response.ts";
import { type Limits, malformed, overLimit } from "../../http1/limits.ts";
import { CODE, Violation } from "./errors.ts";
import { ReceiveWindow } from "./windows.ts";

const NO_FIELDS: readonly Field[] = [];

/** What the client allows the server. */
export interface Http2Limits extends Limits {
  readonly initialWindowSize: number;
  readonly maxFrameSize: number;
  readonly maxHeaderListSize: number;
}

/** What happens on a stream. None may throw. */
export interface StreamListener {
  /** A 100 has come. */
  onContinue(): void;
  /** The final response's. */
  onHead(head: ResponseHead, hasBody: boolean): void;
  /** A view on the input, which must be freed once it has been read. */
  onData(piece: Uint8Array): void;
  /** The response is whole. */
  onEnd(trailers: readonly Field[]): void;
  /** The server has reset it. */
  onReset(code: number): void;
  /** The server is going away, and will never process it. */
  onUnprocessed(): void;
  /** The server has broken a rule on it, so it has been reset. */
  onViolation(error: unknown): void;
}

/**
 * It is open until each side has ended, or either resets it. A method that throws
 * has found an error of this stream alone.
 */
export class StreamState {
  readonly id: number;
  readonly listener: StreamListener;
  readonly receiveWindow: ReceiveWindow;
  sendWindow: number;
  isSending: boolean;
  /** What the server is to send next. */
  awaited: "head" | "body" | "nothing" = "head";
  readonly #limits: Http2Limits;
  #hasBody: boolean;
  #interims = 0;
  /** What is left of a body whose length was stated. */
  #left: number | undefined;

  constructor(
    id: number,
    listener: StreamListener,
    limits: Http2Limits,
    sendWindow: number,
    isSending: boolean,
    isHead: boolean,
  ) {
    this.id = id;
    this.listener = listener;
    this.receiveWindow = new ReceiveWindow(limits.initialWindowSize);
    this.sendWindow = sendWindow;
    this.isSending = isSending;
    this.#limits = limits;
    this.#hasBody = !isHead;
  }

  get isClosed(): boolean {
    return !this.isSending && this.awaited === "nothing";
  }

  headers(fields: readonly Field[], endsStream: boolean): void {
    this.#checkOpen();
    checkSize(fields, this.#limits, this.awaited === "body");
    if (this.awaited === "body") {
      if (!endsStream) throw malformed("goes on after its trailers");
      fields.forEach(checkField);
      return this.#end(fields);
    }
    const head = toResponseHead(fields);
    const { status } = head;
    if (status < 200) {
      if (endsStream) throw malformed("ends after an interim status");
      if (status === 100) this.listener.onContinue();
      if (++this.#interims <= this.#limits.maxInterimResponses) return;
      throw overLimit(this.#limits, "maxInterimResponses");
    }
    this.awaited = "body";
    this.#hasBody &&= status !== 204 && status !== 205 && status !== 304;
    if (this.#hasBody) this.#left = head.length;
    this.listener.onHead(head, this.#hasBody);
    if (endsStream) this.#end(NO_FIELDS);
  }

  dataBegins(size: number, length: number): void {
    this.#checkOpen();
    if (this.awaited === "head") throw malformed("has data before its headers");
    if (!this.receiveWindow.take(size)) {
      throw new Violation("more than its window", CODE.FLOW_CONTROL_ERROR);
    }
    if (this.#left !== undefined && (this.#left -= length) < 0) {
      throw malformed("is longer than its Content-Length");
    }
  }

  data(piece: Uint8Array, endsStream: boolean): void {
    if (piece.length > 0) this.listener.onData(piece);
    if (endsStream && this.awaited === "body") this.#end(NO_FIELDS);
  }

  #end(trailers: readonly Field[]): void {
    if (this.#left) {
      throw malformed(
        `was cut short ${this.#left} bytes before the end of its body`,
      );
    }
    this.awaited = "nothing";
    this.listener.onEnd(trailers);
  }

  #checkOpen(): void {
    if (this.awaited !== "nothing") return;
    throw new Violation("a frame after its stream's end", CODE.STREAM_CLOSED);
  }
}
