import { type Field, isUnclear, parseFields, readTrailers } from "./fields.ts";
import { LineBuffer } from "./line_buffer.ts";
import { type Head, toHead } from "./head.ts";
import { type Limits, malformed, overLimit } from "./limits.ts";

const CR = 13;
const LF = 10;
const H = 72;
/** Blanks, and the bytes of a BOM, which browsers pass over before a status line. */
const STRAYS = [9, 32, 0xef, 0xbb, 0xbf];
/** The group after the size is unset if something but an extension follows it. */
const CHUNK_LINE = /^([\da-f]+)(?:([ \t]*(?:;|\r?\n))|[ \t\r])/i;

type State =
  | "start"
  | "head"
  | "body"
  | "chunkLine"
  | "chunk"
  | "chunkCr"
  | "chunkLf"
  | "trailers"
  | "done";

/**
 * Reads one HTTP/1.1 response, after RFC 9112. It does no I/O, keeps no view on
 * its input, and throws only `FrameError`. After a throw it must not be used.
 */
export class ResponseParser {
  /** The final response's, once it has been read. Interim ones are skipped. */
  head: Head | undefined = undefined;
  /** Whether a 100 has come. */
  hasContinued = false;
  readonly trailers: Field[] = [];
  readonly #limits: Limits;
  readonly #isBodiless: boolean;
  readonly #text = new LineBuffer();
  #state: State = "start";
  /** What is left of the body or the chunk. */
  #left = 0;
  #interims = 0;
  /** Line breaks before a status line. They count towards its head. */
  #skipped = 0;
  #isInDoubt = false;
  #prefix = "";

  /** @param isBodiless Whether the request was a HEAD. */
  constructor(limits: Limits, isBodiless: boolean) {
    this.#limits = limits;
    this.#isBodiless = isBodiless;
  }

  get isDone(): boolean {
    return this.#state === "done";
  }

  /** Whether any of a final response has come. */
  get hasBegun(): boolean {
    return this.#state !== "start";
  }

  /**
   * Reads the next bytes, and appends views on those of the body to `body`.
   * Gives the count that it used: any others follow the response.
   */
  push(bytes: Uint8Array, body: Uint8Array[]): number {
    let at = 0;
    while (at < bytes.length && this.#state !== "done") {
      at = this.#step(bytes, at, body);
    }
    return at;
  }

  /** The input has ended, which only a body that runs until then can take. */
  end(): void {
    if (this.head?.framing === "untilClose") this.#state = "done";
    if (this.#state === "done") return;
    const where = !this.head
      ? "in its headers"
      : this.#state === "body"
      ? `${this.#left} bytes before the end of its body`
      : this.#state === "trailers"
      ? "after its last chunk"
      : "before its last chunk";
    throw malformed(`was cut short ${where}`);
  }

  #step(bytes: Uint8Array, at: number, body: Uint8Array[]): number {
    switch (this.#state) {
      case "start":
        return this.#skipLineBreak(bytes, at);
      case "head":
        return this.#readHead(bytes, at);
      case "body":
        return this.#readData(bytes, at, body, "done");
      case "chunkLine":
        return this.#readChunkLine(bytes, at);
      case "chunk":
        return this.#readData(bytes, at, body, "chunkCr");
      case "chunkCr":
        this.#state = "chunkLf";
        return bytes[at] === CR ? at + 1 : at;
      case "chunkLf":
        if (bytes[at] !== LF) {
          throw malformed("has a chunk that passes its size");
        }
        this.#state = "chunkLine";
        return at + 1;
      default:
        return this.#readTrailers(bytes, at);
    }
  }

  #skipLineBreak(bytes: Uint8Array, at: number): number {
    if (bytes[at] !== CR && bytes[at] !== LF) {
      if (bytes[at] === H || !STRAYS.includes(bytes[at]!)) {
        this.#state = "head";
        return at;
      }
      this.#doubt();
    }
    if (++this.#skipped <= this.#limits.maxHeaderBytes) return at + 1;
    throw overLimit(this.#limits, "maxHeaderBytes");
  }

  #readHead(bytes: Uint8Array, start: number): number {
    const seen = this.#text.length;
    const end = this.#gather(bytes, start, "maxHeaderBytes");
    if (seen === 0) this.#prefix = prefixFor(bytes[start]!);
    const prefix = this.#prefix;
    // A peer that speaks another protocol may never send a blank line.
    for (let i = seen, at = start; i < prefix.length && at < end; i++, at++) {
      if ((bytes[at]! | 32) !== prefix.charCodeAt(i)) {
        throw malformed("is not HTTP");
      }
    }
    if (this.#text.lines - 1 > this.#limits.maxHeaders) {
      throw overLimit(this.#limits, "maxHeaders");
    }
    if (!this.#text.isWhole) return end;
    this.#skipped = 0;
    const fields = parseFields(this.#text.take());
    // After a 101 the socket no longer speaks HTTP, so no other response follows.
    if (fields.status < 200 && fields.status !== 101) {
      if (fields.isInDoubt) this.#doubt();
      this.#skipInterim(fields.status);
      return end;
    }
    const { framing } = this.head = toHead(fields, this.#isBodiless);
    if (this.#isInDoubt) this.#doubt();
    if (framing === "none" || framing === 0) this.#state = "done";
    else if (framing === "chunked") this.#state = "chunkLine";
    else {
      this.#state = "body";
      this.#left = framing === "untilClose" ? Infinity : framing;
    }
    return end;
  }

  #skipInterim(status: number): void {
    if (++this.#interims > this.#limits.maxInterimResponses) {
      throw overLimit(this.#limits, "maxInterimResponses");
    }
    this.hasContinued ||= status === 100;
    this.#state = "start";
  }

  /** The response can be read, but where the next one starts is not certain. */
  #doubt(): void {
    this.#isInDoubt = true;
    this.head &&= { ...this.head, keepAliveMs: 0 };
  }

  #readData(
    bytes: Uint8Array,
    at: number,
    body: Uint8Array[],
    next: State,
  ): number {
    const count = Math.min(this.#left, bytes.length - at);
    body.push(bytes.subarray(at, at + count));
    this.#left -= count;
    if (this.#left === 0) this.#state = next;
    return at + count;
  }

  #readChunkLine(bytes: Uint8Array, start: number): number {
    const end = this.#gather(bytes, start, "maxChunkLineBytes");
    if (!this.#text.isWhole) return end;
    const line = this.#text.take();
    const match = CHUNK_LINE.exec(line);
    this.#left = parseInt(match?.[1] ?? "", 16);
    if (!Number.isSafeInteger(this.#left)) {
      throw malformed("has a bad chunk size");
    }
    if (!match![2] || isUnclear(line)) this.#doubt();
    this.#state = this.#left > 0 ? "chunk" : "trailers";
    return end;
  }

  #readTrailers(bytes: Uint8Array, start: number): number {
    const end = this.#gather(bytes, start, "maxTrailerBytes");
    if (!this.#text.isWhole) return end;
    if (readTrailers(this.#text.take(), this.trailers)) this.#doubt();
    if (this.trailers.length > this.#limits.maxHeaders) {
      throw overLimit(this.#limits, "maxHeaders");
    }
    this.#state = "done";
    return end;
  }

  /** Gathers text, and refuses it at the first byte that passes `limit`. */
  #gather(
    bytes: Uint8Array,
    start: number,
    limit: "maxHeaderBytes" | "maxChunkLineBytes" | "maxTrailerBytes",
  ): number {
    const room = this.#limits[limit] - this.#text.length - this.#skipped;
    if (room <= 0) throw overLimit(this.#limits, limit);
    return this.#text.add(
      bytes,
      start,
      Math.min(bytes.length, start + room),
      limit === "maxChunkLineBytes" ? "line" : "blankLine",
    );
  }
}

/** How a status line must start. Node's `fetch` reads the other two as well. */
function prefixFor(firstByte: number): string {
  if (firstByte === H) return "http/";
  const letter = String.fromCharCode(firstByte | 32);
  return letter === "r" ? "rtsp/" : letter === "i" ? "ice/" : "http/";
}
