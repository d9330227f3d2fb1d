import { now } from "../../../internal/clock.ts";
import { concat, Slab } from "../../codec/bytes.ts";
import { ConnectionClosedError } from "../../net/errors.ts";
import { asText, type Field } from "../fields/field.ts";
import { codingsOf, toParts } from "../fields/parts.ts";
import { type Outgoing, toFields, toOutgoing } from "../fields/request.ts";
import { checkRequestSize } from "../fields/request_size.ts";
import type { ResponseHead } from "../fields/response.ts";
import { canDecode, decode } from "../http1/decode.ts";
import { networkError } from "../request.ts";
import { isReplayable } from "../request_body.ts";
import type {
  HttpStream,
  ResponseListener,
  ResponseParts,
  Stage,
} from "../stream.ts";
import { Trailers } from "../fields/trailers.ts";
import type { HttpRequest } from "../transport.ts";
import { Download, type DownloadOwner } from "./download.ts";
import type { Sender } from "./outbox.ts";
import { CODE, showCode } from "./protocol/errors.ts";
import type { StreamState } from "./protocol/stream_state.ts";
import type { Http2Session, SessionStream } from "./session.ts";
import type { Http2Slot } from "./slot.ts";
import { Upload, type UploadOwner } from "./upload.ts";

const MISDIRECTED = 421;
const NONE: readonly string[] = [];

/** A `Response` copies its bytes, so no view on this reaches a caller. */
const slab = new Slab();

/** One exchange of HTTP/2, which shares its socket. */
export class Http2Stream
  implements HttpStream, SessionStream, Sender, UploadOwner, DownloadOwner {
  readonly survivesAbort = true;
  lingering: Promise<void> | undefined;
  wroteAt: number | undefined;
  readonly #slot: Http2Slot;
  readonly #request: HttpRequest;
  readonly #trailers = new Trailers();
  #session: Http2Session | undefined;
  #reopening: AbortController | undefined;
  #fields: Field[] | undefined;
  #outgoing: Outgoing | undefined;
  #state: StreamState | undefined;
  #stage: Stage = "unsent";
  /** Unset once it has been told. */
  #listener: ResponseListener | undefined;
  #upload: Upload | undefined;
  #endLingering: ((failure?: { cause: unknown }) => void) | undefined;
  #head: ResponseHead | undefined;
  #hasBody = false;
  /** Views on the read under way. */
  #pieces: Uint8Array[] = [];
  #download: Download | undefined;
  #isTouched = false;
  #hasEnded = false;
  #hasFailed = false;

  constructor(slot: Http2Slot, request: HttpRequest) {
    this.#slot = slot;
    this.#request = request;
  }

  // The client's side

  get upload(): Upload | undefined {
    return this.#upload;
  }

  send(listener: ResponseListener): void {
    const slot = this.#slot;
    const request = this.#request;
    const outgoing = this.#outgoing = toOutgoing(
      request,
      slot.session.settings,
    );
    this.#fields = toFields(request, outgoing, slot.scheme);
    this.#listener = listener;
    if (slot.isOurs) return this.#submit(slot.session);
    const { signal } = this.#reopening = new AbortController();
    slot.takeOver(signal).then((session) => {
      if (this.#hasFailed) return;
      if (session) return this.#submit(session);
      this.#stage = "refused";
      this.#break(closed("the connection belongs to another request"));
    }, (cause) => this.#break(cause));
  }

  abort(reason: unknown): void {
    this.#reopening?.abort(reason);
    if (this.#session?.isForeign) return;
    this.#pieces = [];
    if (this.#fail(reason)) this.#session?.abandon(this);
  }

  /** A reset costs less than the rest of a body. */
  canDrain(): boolean {
    return false;
  }

  stageOf(): Stage {
    const isSpent = this.#state && !isReplayable(this.#request.body);
    return this.#stage === "refused" && isSpent ? "unsent" : this.#stage;
  }

  #submit(session: Http2Session): void {
    (this.#session = session).submit(this, this.#request.method);
  }

  // The request

  start(): void {
    const { content, expectsContinue } = this.#outgoing!;
    const hasBody = content !== undefined &&
      !(ArrayBuffer.isView(content.data) && content.length === 0);
    const { connection } = this.#session!;
    try {
      checkRequestSize(this.#fields!, connection.maxListSize);
      // It throws if another request has taken its stream meanwhile.
      if (hasBody) this.#upload = new Upload(content, expectsContinue, this);
    } catch (cause) {
      return this.#break(cause);
    }
    this.#state = connection.open(this.#fields!, hasBody, this);
    this.#stage = "sent";
  }

  get hasDataReady(): boolean {
    return this.#upload!.isReady;
  }

  sendSome(room: number): boolean {
    const session = this.#session!;
    const { connection } = session;
    const upload = this.#upload!;
    const data = upload.take(Math.min(room, connection.roomFor(this.#state!)));
    if (!data) return false;
    connection.send(this.#state!, data, upload.isDone);
    this.wroteAt = now();
    if (upload.isDone && this.#hasEnded) {
      // With its slot free, the socket could be closed on what is still to be read.
      session.whenHeard(() => this.#endLingering?.());
    }
    return true;
  }

  onUploadReady(): void {
    const { outbox } = this.#session!;
    outbox.senders.add(this);
    outbox.schedule();
  }

  onUploadFailed(cause: unknown): void {
    this.#break(cause);
    this.#session!.update();
  }

  // The response

  onContinue(): void {
    this.#upload?.release();
  }

  onHead(head: ResponseHead, hasBody: boolean): void {
    this.#head = head;
    this.#hasBody = hasBody;
    this.#stage = "responded";
    if (head.status < 300) this.#upload?.release();
    else this.#upload?.refuse();
    this.#touch();
  }

  onData(piece: Uint8Array): void {
    this.#pieces.push(piece);
    this.#touch();
  }

  onEnd(trailers: readonly Field[]): void {
    this.#hasEnded = true;
    this.#trailers.finish(asText(trailers, this.#session!.settings));
    this.#touch();
  }

  onRead(count: number): void {
    if (this.#hasEnded || this.#hasFailed) return;
    const session = this.#session!;
    session.connection.free(this.#state!, count);
    session.outbox.schedule();
    session.keepAliveIfAwaited();
  }

  get awaitsReader(): boolean {
    const { isSending, receiveWindow } = this.#state!;
    return receiveWindow.isShut && !isSending && !!this.#download?.hasUnread;
  }

  deliver(): void {
    if (!this.#isTouched) return;
    this.#isTouched = false;
    if (this.#hasFailed) return;
    const pieces = this.#pieces;
    if (!this.#hasBody) {
      if (this.#hasEnded || pieces.length > 0) this.#endBodiless();
    } else if (this.#listener) this.#respond(pieces);
    if (this.#download) {
      this.#pieces = [];
      if (pieces.length > 0) {
        this.#download.add(
          pieces.length > 1 ? concat(pieces) : pieces[0]!.slice(),
        );
      }
      if (this.#hasEnded) this.#download.finish();
    }
    if (this.#hasEnded && !this.#state!.isClosed) this.#outlast();
  }

  #touch(): void {
    if (!this.#isTouched) this.#session!.touched.push(this);
    this.#isTouched = true;
  }

  /** Some servers send a body where none may be. It is cut off, and not waited for. */
  #endBodiless(): void {
    this.#resolve(null, NONE, false);
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    this.#trailers.finish([]);
    this.#stop(closed("the server answered early"));
  }

  #respond(pieces: Uint8Array[]): void {
    const { decoders } = this.#session!.settings;
    const codings = codingsOf(this.#head!);
    const isDecoded = decoders !== undefined && canDecode(codings, decoders);
    if (this.#hasEnded && !isDecoded) {
      return this.#resolve(gather(pieces), codings, false);
    }
    const download = this.#download = new Download(this);
    const toError = (cause: unknown) => networkError(this.#request, cause);
    this.#resolve(
      isDecoded ? decode(download, codings, decoders, toError) : download,
      codings,
      isDecoded,
    );
  }

  #resolve(
    body: ResponseParts["body"],
    codings: readonly string[],
    isDecoded: boolean,
  ): void {
    const session = this.#session!;
    const head = this.#head!;
    // RFC 9110, 15.5.20: this connection is the wrong one for its origin.
    if (head.status === MISDIRECTED) {
      session.drain(closed("the server answered 421"));
    }
    const { settings } = session;
    this.#listener?.resolve(
      toParts(head, body, codings, isDecoded, this.#trailers, settings),
    );
    this.#listener = undefined;
  }

  /** A server may accept a body before it has read it, but one that refuses it wants no more. */
  #outlast(): void {
    if (this.#head!.status >= 300) {
      return this.#stop(closed("the server answered early"));
    }
    this.lingering = new Promise((resolve, reject) =>
      this.#endLingering = (failure) =>
        failure ? reject(failure.cause) : resolve()
    );
    // A wrapper of this transport may not wait for it.
    this.lingering.catch(() => {});
  }

  // Failures

  onReset(code: number): void {
    const cause = closed(`the server reset the stream (${showCode(code)})`);
    // RFC 9113, 8.1: a server that has answered may so refuse the rest of a body.
    if (this.#hasEnded && code === CODE.NO_ERROR) {
      this.#stop(cause);
      return this.#endLingering?.();
    }
    if (code === CODE.REFUSED_STREAM && !this.#head) this.#stage = "unsent";
    this.#break(cause);
  }

  onUnprocessed(): void {
    const code = showCode(this.#session!.connection.goAwayCode!);
    this.#noteUnsent();
    this.#break(
      closed(`the server is closing the connection (GOAWAY ${code})`),
    );
  }

  onViolation(error: unknown): void {
    this.#break(error);
  }

  onLost(cause: unknown): void {
    const { writtenId } = this.#session!.outbox;
    if (!this.#state || this.#state.id > writtenId) this.#noteUnsent();
    this.#break(cause);
  }

  #noteUnsent(): void {
    if (this.#head) return;
    const { connection, wasIdle } = this.#session!;
    // After the end of a connection that worked, a new one should do.
    const hasWorked = connection.hasServed || (wasIdle && !this.#state);
    this.#stage = hasWorked ? "refused" : "unsent";
  }

  /** What has arrived is passed on first, however the reads were split. */
  #break(cause: unknown): void {
    this.deliver();
    this.#fail(networkError(this.#request, cause), cause);
  }

  /** Says whether anything was left to fail. A response that is whole stays so. */
  #fail(error: unknown, cause = error): boolean {
    if (this.#hasFailed) return false;
    this.#hasFailed = true;
    const wasOpen = !this.#state?.isClosed;
    this.#stop(cause);
    this.#listener?.reject(error);
    this.#listener = undefined;
    this.#download?.fail(error);
    this.#trailers.fail(error);
    this.#endLingering?.({ cause });
    return wasOpen;
  }

  #stop(reason: unknown): void {
    this.#upload?.stop(reason);
    this.#session?.outbox.senders.delete(this);
    if (!this.#state) return;
    // Some servers, Deno's too, take a CANCEL for the clean end of a request's body.
    const isCut = this.#state.isSending && (this.#head?.status ?? 0) < 300;
    const code = isCut ? CODE.INTERNAL_ERROR : CODE.CANCEL;
    this.#session!.connection.cancel(this.#state, code);
  }
}

function gather(pieces: Uint8Array[]): Uint8Array {
  if (pieces.length !== 1) return concat(pieces);
  const copy = slab.take(pieces[0]!.length);
  copy.set(pieces[0]!);
  return copy;
}

function closed(why: string): ConnectionClosedError {
  return new ConnectionClosedError(why);
}
