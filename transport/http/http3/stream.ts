import { now } from "../../../internal/clock.ts";
import { Timer } from "../../../internal/timer.ts";
import { concat } from "../../codec/bytes.ts";
import { ConnectionClosedError } from "../../net/errors.ts";
import type { Field } from "../fields/field.ts";
import { codingsOf, toParts } from "../fields/parts.ts";
import { type Outgoing, toFields, toOutgoing } from "../fields/request.ts";
import { checkRequestSize } from "../fields/request_size.ts";
import type { ResponseHead } from "../fields/response.ts";
import { Trailers } from "../fields/trailers.ts";
import { canDecode, decode } from "../http1/decode.ts";
import { Download } from "../http1/download.ts";
import { networkError } from "../request.ts";
import { isReplayable } from "../request_body.ts";
import type {
  HttpStream,
  ResponseListener,
  ResponseParts,
  Stage,
} from "../stream.ts";
import type { HttpRequest } from "../transport.ts";
import { CODE, isNoError, Violation } from "./protocol/errors.ts";
import {
  type ResponseEvents,
  ResponseReader,
} from "./protocol/response_reader.ts";
import { type QuicReader, type QuicStream, StreamReset } from "./quic.ts";
import { Sender } from "./sender.ts";
import type { Http3Session, SessionStream } from "./session.ts";

const MISDIRECTED = 421;
/** How long a stream that nobody wants may stay open on a connection in use. */
const ABANDONED_MS = 1_000;

/** One exchange of HTTP/3, on a QUIC stream of its own. */
export class Http3Stream implements HttpStream, SessionStream, ResponseEvents {
  readonly survivesAbort = true;
  lingering: Promise<void> | undefined;
  readonly #session: Http3Session;
  readonly #request: HttpRequest;
  readonly #trailers = new Trailers();
  #outgoing: Outgoing | undefined;
  #fields: Field[] | undefined;
  #stage: Stage = "unsent";
  /** Unset once it has been told. */
  #listener: ResponseListener | undefined;
  #sender: Sender | undefined;
  #endLingering: ((failure?: { cause: unknown }) => void) | undefined;
  #head: ResponseHead | undefined;
  /** Set if the response has a body. */
  #download: Download | undefined;
  /** Views on the read under way. */
  #pieces: Uint8Array[] = [];
  #isReading = false;
  #isWriting = false;
  #isOver = false;
  #abandoned: Timer | undefined;

  constructor(session: Http3Session, request: HttpRequest) {
    this.#session = session;
    this.#request = request;
  }

  // The client's side

  get upload(): Sender["upload"] {
    return this.#sender?.upload;
  }

  get wroteAt(): number | undefined {
    return this.#sender?.wroteAt;
  }

  send(listener: ResponseListener): void {
    const request = this.#request;
    this.#outgoing = toOutgoing(request, this.#session.settings);
    this.#fields = toFields(request, this.#outgoing, "https");
    this.#listener = listener;
    try {
      checkRequestSize(this.#fields, this.#session.maxListSize!);
    } catch (cause) {
      return this.#break(cause);
    }
    this.#session.submit(this, request.method);
  }

  abort(reason: unknown): void {
    this.#fail(reason, reason);
  }

  /** Stopping a stream costs less than the rest of a body. */
  canDrain(): boolean {
    return false;
  }

  stageOf(): Stage {
    const isSpent = this.#sender && !isReplayable(this.#request.body);
    return this.#stage === "refused" && isSpent ? "unsent" : this.#stage;
  }

  // The request

  start({ reader, writer }: QuicStream): void {
    try {
      this.#sender = new Sender(this.#outgoing!, (cause) => this.#break(cause));
    } catch (cause) {
      this.#break(cause);
      return this.#session.retire("a stream was left unused");
    }
    this.#stage = "sent";
    this.#isReading = this.#isWriting = true;
    this.#sender.send(this.#fields!, writer, this.#session.observer).then(
      () => this.#onWritten(),
      (cause) => this.#onWriteFailed(cause),
    );
    this.#read(reader);
  }

  #onWritten(): void {
    this.#isWriting = false;
    this.#endLingering?.();
    this.#settle();
  }

  /** RFC 9114, 4.1: a server may refuse the rest of a body, and still answer. */
  #onWriteFailed(cause: unknown): void {
    const isExcused = cause instanceof StreamReset &&
      (this.#isReading || isNoError(cause.errorCode));
    if (!isExcused) this.#break(cause);
    this.#onWritten();
  }

  // The response

  async #read(reader: QuicReader): Promise<void> {
    const session = this.#session;
    const isHead = this.#request.method === "HEAD";
    const response = new ResponseReader(this, session.settings.limits, isHead);
    let failure: { cause: unknown } | undefined;
    let trailers: readonly Field[] | undefined;
    try {
      while (!this.#isOver && !trailers) {
        const bytes = await reader.read();
        if (this.#isOver) break;
        trailers = bytes ? this.#input(response, bytes) : response.end();
        const room = !trailers && this.#download?.room();
        if (room) await room;
      }
    } catch (cause) {
      failure = { cause };
    }
    reader.stop();
    this.#isReading = false;
    if (failure) this.#onReadFailed(failure.cause);
    else if (trailers) this.#onEnd(trailers);
    this.#settle();
  }

  /** Gives trailers if the response is to end here. */
  #input(response: ResponseReader, bytes: Uint8Array): Field[] | undefined {
    const pieces: Uint8Array[] = this.#pieces = [];
    this.#session.observer?.traffic("read", bytes);
    try {
      response.push(bytes);
    } finally {
      // What came before a bad frame is good.
      if (pieces.length > 0) {
        this.#download?.add(
          pieces.length > 1 ? concat(pieces) : pieces[0]!.slice(),
        );
      }
    }
    // Some servers send a body where none may be. It is cut off, and not waited for.
    return pieces.length > 0 && !this.#download ? [] : undefined;
  }

  onContinue(): void {
    this.#sender!.release();
  }

  onHead(head: ResponseHead, hasBody: boolean): void {
    const session = this.#session;
    this.#head = head;
    this.#stage = "responded";
    session.hasServed = true;
    if (head.status < 300) this.#sender!.release();
    // RFC 9110, 15.5.20: this connection is the wrong one for its origin.
    if (head.status === MISDIRECTED) session.retire("the server answered 421");
    if (!hasBody) return;
    const { decoders } = session.settings;
    const body = this.#download = new Download((reason) => this.abort(reason));
    const codings = codingsOf(head);
    if (!canDecode(codings, decoders)) return this.#resolve(body, codings);
    const toError = (cause: unknown) => networkError(this.#request, cause);
    this.#resolve(decode(body, codings, decoders, toError), codings);
  }

  onData(piece: Uint8Array): void {
    this.#pieces.push(piece);
  }

  #resolve(body: ResponseParts["body"], codings: readonly string[]): void {
    const isDecoded = body !== null && body !== this.#download;
    const { settings } = this.#session;
    this.#listener?.resolve(
      toParts(this.#head!, body, codings, isDecoded, this.#trailers, settings),
    );
    this.#listener = undefined;
  }

  #onEnd(trailers: readonly Field[]): void {
    if (this.#isWriting) this.#outlast();
    this.#trailers.finish(trailers);
    if (this.#download) this.#download.finish();
    else this.#resolve(null, []);
  }

  /** A server may accept a body before it has read it, but one that refuses it wants no more. */
  #outlast(): void {
    if (this.#head!.status >= 300) {
      return this.#leave(
        new ConnectionClosedError("the server answered early"),
      );
    }
    this.lingering = new Promise((resolve, reject) =>
      this.#endLingering = (failure) =>
        failure ? reject(failure.cause) : resolve()
    );
    // A wrapper of this transport may not wait for it.
    this.lingering.catch(() => {});
  }

  // Failures

  #onReadFailed(cause: unknown): void {
    if (cause instanceof Violation) return this.#session.break(cause);
    const isRejected = !this.#head && cause instanceof StreamReset &&
      cause.errorCode === CODE.H3_REQUEST_REJECTED;
    if (isRejected) this.onUnprocessed(cause, false);
    else this.#break(cause);
  }

  onUnprocessed(cause: unknown, shouldResend: boolean): void {
    // A server that has begun to answer has processed it, whatever it says.
    if (this.#head || this.#isOver) return;
    this.#stage = shouldResend ? "refused" : "unsent";
    this.#break(cause);
  }

  onLost(cause: unknown): void {
    this.#break(cause);
  }

  #break(cause: unknown): void {
    if (!this.#isOver) this.#fail(networkError(this.#request, cause), cause);
  }

  /** A response that is whole stays so. */
  #fail(error: unknown, cause: unknown): void {
    if (this.#isOver) return;
    this.#leave(cause);
    this.#listener?.reject(error);
    this.#listener = undefined;
    this.#download?.fail(error);
    this.#trailers.fail(error);
    this.#endLingering?.({ cause });
  }

  /**
   * Gives up what is left of the stream. Its writer cannot be reset, and ending it
   * would make a cut body look whole. Its reader can be stopped only between reads.
   * Where neither tells the server, the close of the connection does.
   */
  #leave(reason: unknown): void {
    const session = this.#session;
    this.#isOver = true;
    session.forget(this);
    this.#sender?.stop(reason);
    if (this.#sender?.isUnfinished) session.retire("an upload was cut short");
    if (!session.isReusable || !(this.#isReading || this.#isWriting)) return;
    this.#abandoned = new Timer(() => session.retire("a stream was abandoned"));
    this.#abandoned.ringBy(now() + ABANDONED_MS);
  }

  #settle(): void {
    if (this.#isReading || this.#isWriting) return;
    this.#isOver = true;
    this.#abandoned?.cancel();
    this.#session.forget(this);
  }
}
