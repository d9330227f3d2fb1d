import { concat, Slab } from "../../codec/bytes.ts";
import { asText } from "../fields/field.ts";
import { Trailers } from "../fields/trailers.ts";
import type { ResponseListener, ResponseParts } from "../stream.ts";
import { networkError } from "../request.ts";
import type { HttpRequest } from "../transport.ts";
import { canDecode, decode, type Decoders } from "./decode.ts";
import { Download } from "./download.ts";
import type { Head } from "./head.ts";
import type { Limits } from "./limits.ts";
import { ResponseParser } from "./parser.ts";

/** A `Response` copies its bytes, so no view on this reaches a caller. */
const slab = new Slab();

export interface ReaderSettings {
  readonly limits: Limits;
  /** Unset if responses are not decoded. */
  readonly decoders: Decoders | undefined;
  readonly hasUtf8Headers: boolean;
}

/** One response on its way from a socket's bytes to the caller who asked. */
export class ResponseReader {
  readonly request: HttpRequest;
  readonly parser: ResponseParser;
  readonly #settings: ReaderSettings;
  readonly #onCancel: (reason: unknown) => void;
  readonly #trailers = new Trailers();
  /** Unset once it has been told. */
  #listener: ResponseListener | undefined;
  #download: Download | undefined;

  constructor(
    request: HttpRequest,
    settings: ReaderSettings,
    listener: ResponseListener,
    onCancel: (reason: unknown) => void,
  ) {
    this.request = request;
    this.parser = new ResponseParser(
      settings.limits,
      request.method === "HEAD",
    );
    this.#settings = settings;
    this.#listener = listener;
    this.#onCancel = onCancel;
  }

  /** Takes a read, of which it keeps no view. Gives the count that was its own. */
  push(bytes: Uint8Array): number {
    const pieces: Uint8Array[] = [];
    const used = this.parser.push(bytes, pieces);
    const { head, isDone } = this.parser;
    if (!head) return used;
    if (isDone) this.#finishTrailers();
    if (this.#listener) {
      const { decoders } = this.#settings;
      const isEncoded = head.framing !== "none" && decoders !== undefined &&
        canDecode(head.codings, decoders);
      if (isDone && !isEncoded) {
        this.#respond(head, head.framing === "none" ? null : gather(pieces));
        return used;
      }
      this.#startDownload(head, isEncoded);
    }
    if (pieces.length > 0) {
      this.#download!.add(
        pieces.length > 1 ? concat(pieces) : pieces[0]!.slice(),
      );
    }
    if (isDone) this.#download!.finish();
    return used;
  }

  /** Resolves when the reader wants more; `undefined` if that is now. */
  room(): Promise<void> | undefined {
    return this.#download?.room();
  }

  /** The peer has sent its FIN. It throws unless that ends the body. */
  end(): void {
    this.parser.end();
    this.#finishTrailers();
    this.#download?.finish();
  }

  /** It does nothing to a response that has all arrived. */
  fail(error: unknown): void {
    this.#listener?.reject(error);
    this.#listener = undefined;
    this.#download?.fail(error);
    this.#trailers.fail(error);
  }

  #finishTrailers(): void {
    this.#trailers.finish(asText(this.parser.trailers, this.#settings));
  }

  #startDownload(head: Head, isEncoded: boolean): void {
    const download = this.#download = new Download(this.#onCancel);
    if (!isEncoded) return this.#respond(head, download);
    // They would be untrue of what is read, and of a response that is served on.
    const headers = head.headers.filter(([name, value]) =>
      name === "transfer-encoding"
        ? value === "chunked"
        : name !== "content-encoding" && name !== "content-length"
    );
    const body = decode(
      download,
      head.codings,
      this.#settings.decoders!,
      (cause) => networkError(this.request, cause),
    );
    this.#respond({ ...head, headers }, body, true);
  }

  #respond(head: Head, body: ResponseParts["body"], isDecoded = false): void {
    const { status, statusText, headers, framing, codings } = head;
    const length = typeof framing === "number" ? framing : undefined;
    this.#listener!.resolve({
      type: "basic",
      status,
      statusText,
      headers: asText(headers, this.#settings),
      body,
      length: isDecoded ? Infinity : length ?? Infinity,
      isLengthExact: true,
      encodedLength: codings.length > 0 ? length : undefined,
      trailers: this.#trailers,
    });
    this.#listener = undefined;
  }
}

function gather(pieces: Uint8Array[]): Uint8Array {
  if (pieces.length !== 1) return concat(pieces);
  const copy = slab.take(pieces[0]!.length);
  copy.set(pieces[0]!);
  return copy;
}
