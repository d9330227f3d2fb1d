import { runtime } from "../../../internal/workerd/mod.ts";
import { isShort, parseLength } from "../request_body.ts";
import { findTrailers } from "../response/pooled_response.ts";
import type {
  HttpStream,
  ResponseListener,
  ResponseParts,
  UploadState,
} from "../stream.ts";
import type { HttpConnection, HttpRequest } from "../transport.ts";
import { ChunkReader } from "./chunk_reader.ts";
import { isDecoded } from "./decoding.ts";
import { withProgress } from "./progress.ts";

/** How Node, Bun and Deno say that a response came, and was refused. */
const BAD_RESPONSE_CODE = /^(HPE_|UND_ERR_HEADERS_OVERFLOW|Malformed_HTTP)/;
const BAD_RESPONSE_TEXT =
  /: (invalid [\w -]+ parsed|message head is too large)|^bad (response|upgrade)$/;

/** A stream on an `exchange` that works like `fetch`: ours, or a user's. */
export class FetchStream implements HttpStream {
  readonly survivesAbort: boolean;
  wroteAt: number | undefined;
  upload: UploadState | undefined;
  /** A user's transport gets the very body that was given. */
  readonly #isOwn: boolean;
  readonly #connection: HttpConnection;
  readonly #request: HttpRequest;
  readonly #controller = new AbortController();
  /** Kept, since a redirect may take it off the request. */
  readonly #upload: BodyInit | null;
  #hasResponded = false;

  constructor(
    connection: HttpConnection,
    request: HttpRequest,
    isOwn: boolean,
  ) {
    this.survivesAbort = this.#isOwn = isOwn;
    this.#connection = connection;
    this.#request = request;
    this.#upload = request.body;
  }

  send(listener: ResponseListener): void {
    const { signal } = this.#controller;
    const request = this.#request;
    const body = this.#isOwn ? withProgress(request.body, this) : request.body;
    const sending = this.#connection.exchange(
      body === request.body ? request : { ...request, body },
      signal,
    );
    Promise.resolve(sending).then((response) => {
      this.#hasResponded = true;
      // A transport that ignores its signal may answer after all.
      if (signal.aborted) return response.body?.cancel();
      listener.resolve(toParts(response, request));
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
    if (this.#hasResponded || isBadResponse(error)) return "responded";
    return this.#connection.wasUnsent?.(error) ? "unsent" : "sent";
  }
}

function isBadResponse(error: unknown): boolean {
  const { cause, message: outer } = Object(error);
  const { name, code, message } = Object(cause ?? error);
  // Node refuses a 407, and gives no reason.
  const isBlank = outer === "fetch failed" && name === "Error" && !code &&
    message === "";
  return isBlank || name === "HTTPParserError" ||
    BAD_RESPONSE_CODE.test(code) || BAD_RESPONSE_TEXT.test(message);
}

function toParts(response: Response, request: HttpRequest): ResponseParts {
  const { type, status, statusText, headers, body } = response;
  const stated = headers.get("content-length");
  const length = parseInt(stated ?? "");
  const isEncoded = headers.has("content-encoding");
  return {
    type,
    status,
    statusText,
    headers: isEncoded && isDecoded(response, request)
      ? withoutEncoding(headers)
      : headers,
    body: body ? new ChunkReader(response) : null,
    length: length >= 0 ? length : Infinity,
    isLengthExact: !isEncoded && !headers.has("transfer-encoding"),
    encodedLength: isEncoded ? parseLength(stated) : undefined,
    trailers: findTrailers(response),
    original: status < 200 ? response : undefined,
  };
}

/** They would be untrue of what is read, and corrupt a response that is served on. */
function withoutEncoding(headers: Headers): [string, string][] {
  return [...headers].filter(([name]) =>
    name !== "content-encoding" && name !== "content-length"
  );
}
