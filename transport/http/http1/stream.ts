import { ConnectionClosedError } from "../../net/errors.ts";
import type { OriginSettings } from "../fields/request.ts";
import { networkError } from "../request.ts";
import type { HttpStream, ResponseListener } from "../stream.ts";
import type { HttpRequest } from "../transport.ts";
import { type Message, toMessage } from "./message.ts";
import type { Http1Session, Progress } from "./session.ts";

/** What a slot of `http1` holds: one socket, which a stream may replace. */
export interface Http1Slot {
  session: Http1Session;
  readonly origin: OriginSettings;
  reopen(signal: AbortSignal): Promise<Http1Session>;
}

/** One exchange of HTTP/1.1, which has its socket to itself. */
export class Http1Stream implements HttpStream, Progress {
  /** The protocol has no way to stop one exchange, but to close its socket. */
  readonly survivesAbort = false;
  isSent = false;
  lingering: Promise<void> | undefined;
  wroteAt: number | undefined;
  upload: Progress["upload"];
  readonly #slot: Http1Slot;
  readonly #request: HttpRequest;
  #reopening: AbortController | undefined;
  #aborted: { readonly reason: unknown } | undefined;

  constructor(slot: Http1Slot, request: HttpRequest) {
    this.#slot = slot;
    this.#request = request;
  }

  send(listener: ResponseListener, needsNewSocket: boolean): void {
    const request = this.#request;
    const { session, origin } = this.#slot;
    const message = toMessage(request, origin);
    // In a Worker a slot passes between requests, and a socket cannot.
    if (session.isForeign || (needsNewSocket && !session.isNew)) {
      return this.#sendOnNewSocket(message, listener);
    }
    if (!session.needsCheck(request.method)) {
      return session.send(request, message, listener, this);
    }
    session.check().then((isOpen) => {
      if (this.#aborted) throw this.#aborted.reason;
      if (isOpen) session.send(request, message, listener, this);
      else this.#sendOnNewSocket(message, listener);
    }).catch(listener.reject);
  }

  #sendOnNewSocket(message: Message, listener: ResponseListener): void {
    const request = this.#request;
    const { session, reopen } = this.#slot;
    // Left open, it would be outside the cap, and its end would evict the slot.
    session.abort(new ConnectionClosedError("a new socket took its place"));
    const { signal } = this.#reopening = new AbortController();
    reopen(signal).then((session) => {
      this.#reopening = undefined;
      if (signal.aborted) {
        session.abort(signal.reason);
        throw signal.reason;
      }
      (this.#slot.session = session).send(request, message, listener, this);
    }).catch((cause) => {
      this.#reopening = undefined;
      listener.reject(
        signal.aborted ? signal.reason : networkError(request, cause),
      );
    });
  }

  abort(reason: unknown): void {
    this.#aborted = { reason };
    this.#reopening?.abort(reason);
    const { session } = this.#slot;
    if (!session.isForeign) session.abort(reason);
  }

  canDrain(): boolean {
    return true;
  }

  stageOf(): "unsent" | "sent" {
    return this.isSent ? "sent" : "unsent";
  }
}
