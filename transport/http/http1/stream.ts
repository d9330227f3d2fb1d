import { watchAbort } from "../../../internal/abort.ts";
import { ConnectionClosedError } from "../../net/errors.ts";
import {
  type BodySource,
  DIRECT,
  type DirectConnection,
  type ResponseListener,
  type ResponseParts,
} from "../stream.ts";
import { networkError } from "../request.ts";
import { toResponse } from "../response.ts";
import type { HttpConnection, HttpRequest } from "../transport.ts";
import { type OriginSettings, toMessage } from "./message.ts";
import type { Http1Session } from "./session.ts";

/** What a slot of `http1` holds: one socket. */
export class Http1Connection implements HttpConnection, DirectConnection {
  session: Http1Session;
  readonly #to: OriginSettings;
  readonly #open: (signal: AbortSignal) => Promise<Http1Session>;
  #reopening: AbortController | undefined;

  constructor(
    session: Http1Session,
    to: OriginSettings,
    open: (signal: AbortSignal) => Promise<Http1Session>,
  ) {
    this.session = session;
    this.#to = to;
    this.#open = open;
  }

  get [DIRECT](): DirectConnection {
    return this;
  }

  get lingering(): Promise<void> | undefined {
    return this.session.lingering;
  }

  get wroteAt(): number {
    return this.session.wroteAt;
  }

  send(
    request: HttpRequest,
    listener: ResponseListener,
    needsNewSocket = false,
  ): void {
    const message = toMessage(request, this.#to);
    // In a Worker a slot passes between requests, and a socket cannot.
    if (!this.session.isForeign && (!needsNewSocket || this.session.isNew)) {
      return this.session.send(request, message, listener);
    }
    // Left open, it would be outside the cap, and its end would evict the slot.
    this.session.abort(
      new ConnectionClosedError("a new socket took its place"),
    );
    this.session.wasUnsent = true;
    const { signal } = this.#reopening = new AbortController();
    this.#open(signal).then((session) => {
      this.#reopening = undefined;
      if (signal.aborted) {
        session.abort(signal.reason);
        throw signal.reason;
      }
      (this.session = session).send(request, message, listener);
    }).catch((cause) => {
      this.#reopening = undefined;
      listener.reject(
        signal.aborted ? signal.reason : networkError(request, cause),
      );
    });
  }

  abort(reason: unknown): void {
    this.#reopening?.abort(reason);
    if (!this.session.isForeign) this.session.abort(reason);
  }

  /** The client itself uses `send`. This is for a transport that wraps `http1`. */
  async exchange(request: HttpRequest, signal: AbortSignal): Promise<Response> {
    signal.throwIfAborted();
    const unwatch = watchAbort(signal, () => this.abort(signal.reason));
    const finish = () => Promise.resolve(this.lingering).then(unwatch, unwatch);
    try {
      const answer = await new Promise<ResponseParts>((resolve, reject) =>
        this.send(request, { resolve, reject })
      );
      const { content } = answer;
      if (!content || content instanceof Uint8Array) {
        await finish();
        return toResponse(answer, content as BodyInit, request.url, false);
      }
      const body = toByteStream(content, finish);
      return toResponse(answer, body, request.url, false);
    } catch (error) {
      unwatch();
      throw error;
    }
  }

  wasUnsent(): boolean {
    return this.session.wasUnsent;
  }
}

/** `finish` is awaited however the body ends. */
function toByteStream(
  source: BodySource,
  finish: () => Promise<void>,
): ReadableStream<Uint8Array> {
  return new ReadableStream({
    type: "bytes",
    async pull(controller) {
      const { done, value } = await source.read(0).catch(async (error) => {
        await finish();
        throw error;
      });
      if (!done) return controller.enqueue(value as Uint8Array<ArrayBuffer>);
      await finish();
      controller.close();
      controller.byobRequest?.respond(0);
    },
    cancel(reason) {
      source.cancel(reason);
      return finish();
    },
  });
}
