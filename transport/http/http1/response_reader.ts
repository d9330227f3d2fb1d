import { concat, Slab } from "../../codec/bytes.ts";
import type { BodySource, ResponseListener } from "../stream.ts";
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
}

/** One response on its way from a socket's bytes to the caller who asked. */
export class ResponseReader {
  readonly request: HttpRequest;
  readonly parser: ResponseParser;
  readonly #decoders: Decoders | undefined;
  readonly #onCancel: (reason: unknown) => void;
  /** Unset once it has been told. */
  #listener: ResponseListener | undefined;
  #download: Download | undefined;

  constructor(
    request: HttpRequest,
    { limits, decoders }: ReaderSettings,
    listener: ResponseListener,
    onCancel: (reason: unknown) => void,
  ) {
    this.request = request;
    this.parser = new ResponseParser(limits, request.method === "HEAD");
    this.#decoders = decoders;
    this.#listener = listener;
    this.#onCancel = onCancel;
  }

  /** Takes a read, of which it keeps no view. Gives the count that was its own. */
  push(bytes: Uint8Array): number {
    const pieces: Uint8Array[] = [];
    const used = this.parser.push(bytes, pieces);
    const { head, isDone } = this.parser;
    if (!head) return used;
    if (this.#listener) {
      const isEncoded = head.framing !== "none" &&
        this.#decoders !== undefined && canDecode(head.codings, this.#decoders);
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
    this.#download?.finish();
  }

  /** It does nothing to a response that has all arrived. */
  fail(error: unknown): void {
    this.#listener?.reject(error);
    this.#listener = undefined;
    this.#download?.fail(error);
  }

  #startDownload(head: Head, isEncoded: boolean): void {
    const download = this.#download = new Download(this.#onCancel);
    if (!isEncoded) return this.#respond(head, download);
    // They would be untrue of what is read, and of a response that is served on.
    const headers = head.headers.filter(([name]) =>
      name !== "content-encoding" && name !== "content-length"
    );
    this.#respond(
      { ...head, headers, framing: "chunked" },
      decode(
        download,
        head.codings,
        this.#decoders!,
        (cause) => networkError(this.request, cause),
      ),
      typeof head.framing === "number" ? head.framing : undefined,
    );
  }

  #respond(
    { status, statusText, headers, framing }: Head,
    content: Uint8Array | BodySource | null,
    encodedLength?: number,
  ): void {
    this.#listener!.resolve({
      type: "basic",
      status,
      statusText,
      headers,
      content,
      encodedLength,
      length: typeof framing === "number" ? framing : Infinity,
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
