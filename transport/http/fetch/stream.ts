import { runtime } from "../../../internal/workerd/mod.ts";
import { isShort, parseLength } from "../request_body.ts";
import type { HttpStream, ResponseListener, ResponseParts } from "../stream.ts";
import type { HttpConnection, HttpRequest } from "../transport.ts";
import { ChunkReader } from "./chunk_reader.ts";

/** A stream on an `exchange` that works like `fetch`: ours, or a user's. */
export class FetchStream implements HttpStream {
  readonly survivesAbort: boolean;
  readonly #connection: HttpConnection;
  readonly #request: HttpRequest;
  readonly #controller = new AbortController();
  /** Kept, since a redirect may take it off the request. */
  readonly #upload: BodyInit | null;
  #hasResponded = false;

  constructor(
    connection: HttpConnection,
    request: HttpRequest,
    survivesAbort: boolean,
  ) {
    this.survivesAbort = survivesAbort;
    this.#connection = connection;
    this.#request = request;
    this.#upload = request.body;
  }

  send(listener: ResponseListener): void {
    const { signal } = this.#controller;
    const sending = this.#connection.exchange(this.#request, signal);
    Promise.resolve(sending).then((response) => {
      this.#hasResponded = true;
      // A transport that ignores its signal may answer after all.
      if (signal.aborted) return response.body?.cancel();
      listener.resolve(toParts(response));
    }).catch(listener.reject);
  }

  abort(reason: unknown, isUnread: boolean): void {
    if (isUnread) runtime.abortFetch(() => this.#controller.abort(reason));
    else this.#controller.abort(reason);
  }

  /** Once its response has ended, Deno reuses a socket whose upload is stuck. */
  canDrain(): boolean {
    return isShort(this.#upload);
  }

  stageOf(error: unknown): "unsent" | "sent" | "responded" {
    if (this.#hasResponded) return "responded";
    return this.#connection.wasUnsent?.(error) ? "unsent" : "sent";
  }
}

function toParts(response: Response): ResponseParts {
  const { type, status, statusText, headers, body } = response;
  const stated = headers.get("content-length");
  const length = parseInt(stated ?? "");
  const isEncoded = headers.has("content-encoding");
  return {
    type,
    status,
    statusText,
    headers,
    body: body ? new ChunkReader(response) : null,
    length: length >= 0 ? length : Infinity,
    isLengthExact: !isEncoded && !headers.has("transfer-encoding"),
    encodedLength: isEncoded ? parseLength(stated) : undefined,
    original: status < 200 ? response : undefined,
  };
}
