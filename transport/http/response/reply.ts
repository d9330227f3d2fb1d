import type { Trailers } from "../fields/trailers.ts";
import { withoutFragment } from "../request.ts";
import {
  appendFields,
  findTrailers,
  type ResponseHead,
  toResponse,
} from "./pooled_response.ts";

/** What `HttpClient.request` gives. Its members work as those of a `Response` do. */
export interface HttpResponse {
  /** The status code. */
  readonly status: number;
  /** Whether the status is 200 to 299. */
  readonly ok: boolean;
  /** The last URL that was asked for, after any redirects. */
  readonly url: string;
  /** The headers, made when first read. */
  readonly headers: Headers;
  /** The body as a stream, made when first read. */
  readonly body: ReadableStream<Uint8Array> | null;
  /** Reads the whole body. */
  bytes(): Promise<Uint8Array>;
  /** Reads the whole body as UTF-8. */
  text(): Promise<string>;
  /** Reads the whole body as JSON. */
  json<T = unknown>(): Promise<T>;
}

const decoder = new TextDecoder();

/**
 * A response as the client holds it. A `Response` can cost more than the rest of
 * a request, so one is made only for `fetch`, a hook or a stream.
 */
export class Reply implements HttpResponse {
  readonly status: number;
  readonly #head: ResponseHead;
  readonly #body: BodyInit | null;
  /** Text, since a hook may change the request's `URL`. */
  readonly #href: string;
  readonly #isRedirected: boolean;
  #headers: Headers | undefined;
  #response: Response | undefined;
  #isRead = false;

  constructor(
    head: ResponseHead,
    body: BodyInit | null,
    url: URL,
    isRedirected: boolean,
  ) {
    this.status = head.status;
    this.#head = head;
    this.#body = body;
    this.#href = url.href;
    this.#isRedirected = isRedirected;
    this.#response = head.original;
  }

  // These are for the library's own use, and static to keep them out of sight.

  /** Wraps a response that the runtime has made. */
  static of(original: Response, url: URL): Reply {
    const { type, status, statusText, headers } = original;
    const head = { type, status, statusText, headers, original };
    return new Reply(head, null, url, false);
  }

  /** The same `Response` each time. From then on, it has the headers and the body. */
  static toResponse(reply: Reply): Response {
    if (reply.#response) return reply.#response;
    const headers = reply.#headers;
    reply.#headers = undefined;
    const response = reply.#response = toResponse(
      headers ? { ...reply.#head, headers } : reply.#head,
      reply.#body,
      reply.url,
      reply.#isRedirected,
    );
    if (reply.#isRead) response.arrayBuffer();
    return response;
  }

  static typeOf(reply: Reply): ResponseType {
    return reply.#head.type;
  }

  static trailersOf(reply: Reply): Trailers | undefined {
    return reply.#head.trailers;
  }

  get ok(): boolean {
    return this.status >= 200 && this.status < 300;
  }

  get url(): string {
    return withoutFragment({ href: this.#href });
  }

  get headers(): Headers {
    return this.#headers ??= this.#response?.headers ??
      appendFields(new Headers(), this.#head.headers);
  }

  get body(): ReadableStream<Uint8Array> | null {
    return this.#open().body;
  }

  async bytes(): Promise<Uint8Array> {
    // A copy, since a short body shares its buffer with others.
    return this.#take()?.slice() ??
      new Uint8Array(await this.#open().arrayBuffer());
  }

  text(): Promise<string> {
    const bytes = this.#take();
    return bytes ? Promise.resolve(decoder.decode(bytes)) : this.#open().text();
  }

  async json<T>(): Promise<T> {
    return JSON.parse(await this.text());
  }

  /** For the body alone: a caller who has the headers keeps the same ones. */
  #open(): Response {
    const headers = this.#headers;
    const response = Reply.toResponse(this);
    this.#headers = headers;
    return response;
  }

  /** The body, if it has all arrived and nothing else has it. */
  #take(): Uint8Array | undefined {
    if (this.#response || this.#isRead) return undefined;
    const body = this.#body;
    const bytes = body instanceof ArrayBuffer ? new Uint8Array(body) : body;
    if (!(bytes instanceof Uint8Array)) return undefined;
    this.#isRead = true;
    return bytes;
  }
}

/**
 * The trailers of a response from `http1`, `http2` or `http3`, once its body has
 * all arrived. They are empty if it has none. A long body arrives only as it is read.
 *
 * @example
 * ```ts
 * import { trailersOf } from "../../../mod.ts";
 *
 * async function grpcStatus(response: Response): Promise<string | null> {
 *   await response.arrayBuffer();
 *   return (await trailersOf(response)).get("grpc-status");
 * }
 * ```
 *
 * @throws {TypeError} If the response is from elsewhere, or its body is cut short.
 */
export async function trailersOf(
  response: Response | HttpResponse,
): Promise<Headers> {
  const trailers = response instanceof Reply
    ? Reply.trailersOf(response)
    : findTrailers(Object(response));
  if (trailers) return await trailers.get();
  throw new TypeError(
    "Cannot get trailers: the response must be one that an HttpClient gave on " +
      "a transport with its own sockets, such as http1 or http2",
  );
}
