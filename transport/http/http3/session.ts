import { now } from "../../../internal/clock.ts";
import { detachTask } from "../../../internal/detach_task.ts";
import { ConnectionClosedError } from "../../net/errors.ts";
import type { Observer } from "../../net/observer.ts";
import type { OriginSettings } from "../fields/request.ts";
import type { Decoders } from "../http1/decode.ts";
import { uncheckedMs } from "../http1/session.ts";
import { Control, type OneWayStream } from "./protocol/control.ts";
import { CODE, Violation } from "./protocol/errors.ts";
import { controlPreface } from "./protocol/frames.ts";
import type { Http3Limits } from "./protocol/response_reader.ts";
import {
  type QuicConnection,
  type QuicReader,
  type QuicStream,
  StreamReset,
} from "./quic.ts";
import { StreamQueue } from "./stream_queue.ts";

export interface Http3Settings extends OriginSettings {
  readonly limits: Http3Limits;
  readonly decoders: Decoders;
  poll(): Promise<void>;
}

/** What a session tells its pool. */
export interface SessionOwner {
  evict(reason: unknown): void;
  /** Whether the server allows no new stream for now. */
  setFull(isFull: boolean): void;
}

/** A request, as its session sees it. */
export interface SessionStream {
  start(stream: QuicStream): void;
  /** The server has not processed it, and never will on this connection. */
  onUnprocessed(cause: unknown, shouldResend: boolean): void;
  /** The connection has ended, and the server may have processed it. */
  onLost(cause: unknown): void;
}

/** One QUIC connection, which carries many requests at once. */
export class Http3Session {
  readonly settings: Http3Settings;
  readonly observer: Observer | undefined;
  /** Resolves at the server's SETTINGS. One that rejects our certificate sends none. */
  readonly ready: Promise<void>;
  /** Whether it has brought a response, so that after its end a new one should do. */
  hasServed = false;
  /** The server's limit on a request's fields. Unset until its SETTINGS. */
  maxListSize: number | undefined;
  readonly #quic: QuicConnection;
  readonly #owner: SessionOwner;
  readonly #queue: StreamQueue<SessionStream>;
  /** Those under way, with the IDs of their streams. */
  readonly #started = new Map<SessionStream, number>();
  #opening: { resolve(): void; reject(cause: unknown): void } | undefined;
  #usedAt = now();
  #wasIdle = false;
  /** Set once it takes no new request. */
  #draining:
    | { readonly cause: unknown; readonly shouldResend: boolean }
    | undefined;
  #hasEnded = false;

  constructor(
    quic: QuicConnection,
    settings: Http3Settings,
    owner: SessionOwner,
    observer: Observer | undefined,
  ) {
    this.#quic = quic;
    this.settings = settings;
    this.#owner = owner;
    this.observer = observer;
    this.#queue = new StreamQueue(quic, {
      start: (request, stream) => {
        this.#started.set(request, stream.id);
        request.start(stream);
      },
      onFull: (isFull) => this.#onFull(isFull),
      onFailed: (cause) => this.break(cause),
    });
    this.ready = new Promise((resolve, reject) =>
      this.#opening = { resolve, reject }
    );
    detachTask(() => this.#run()).catch((cause) => this.break(cause));
  }

  get isReusable(): boolean {
    return !this.#draining;
  }

  /** Starts `request`, as soon as the server has room and is known to be there. */
  submit(request: SessionStream, method: string): void {
    const draining = this.#draining;
    if (draining) {
      return request.onUnprocessed(draining.cause, draining.shouldResend);
    }
    if (this.#queue.isFull) return request.onUnprocessed(full(), true);
    const time = now();
    // A close is seen only when the event loop turns, and that may have been blocked.
    if (!this.#isBusy() && time >= this.#usedAt + uncheckedMs(method)) {
      this.#wasIdle = true;
      this.#queue.pauseFor(this.settings.poll());
    }
    this.#usedAt = time;
    this.#queue.add(request);
  }

  /** `request` has ended, in whichever way. */
  forget(request: SessionStream): void {
    if (!this.#started.delete(request)) this.#queue.delete(request);
  }

  /** The client's own choice to take no new request. Those under way finish. */
  retire(why: string): void {
    this.#drain(closed(why), true);
  }

  /** Ends it for a fault, and fails what is under way. */
  break(cause: unknown): void {
    if (this.#hasEnded) return;
    const wasOpen = !this.#opening;
    const isExpected = this.#draining && !this.#isBusy();
    if (!isExpected) this.observer?.emit({ type: "error", error: cause });
    this.#end(cause);
    if (wasOpen) this.#owner.evict(cause);
  }

  async close(): Promise<void> {
    this.#end(closed("the connection was closed"));
    await this.#quic.closed;
    // Or the process could exit before the server has been told.
    await this.settings.poll();
  }

  #isBusy(): boolean {
    return this.#started.size + this.#queue.size > 0;
  }

  #drain(cause: unknown, shouldResend: boolean): void {
    if (this.#stopTaking(cause, shouldResend)) this.#owner.evict(cause);
  }

  #stopTaking(cause: unknown, shouldResend: boolean): boolean {
    if (this.#draining) return false;
    this.#draining = { cause, shouldResend };
    for (const request of this.#queue.takeAll()) {
      request.onUnprocessed(cause, shouldResend);
    }
    return true;
  }

  #end(cause: unknown): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    this.#quic.close(
      cause instanceof Violation ? cause.errorCode : CODE.H3_NO_ERROR,
    );
    this.#queue.stop();
    this.#opening?.reject(cause);
    this.#stopTaking(cause, this.hasServed || this.#wasIdle);
    for (const request of this.#started.keys()) request.onLost(cause);
    this.observer?.disconnect();
  }

  /** Those that wait go back to the pool, which may have another connection for them. */
  #onFull(isFull: boolean): void {
    if (this.#draining) return;
    this.#owner.setFull(isFull);
    if (!isFull) return;
    for (const request of this.#queue.takeAll()) {
      request.onUnprocessed(full(), true);
    }
  }

  #onGoAway(firstId: number): void {
    const cause = closed("the server is closing the connection (GOAWAY)");
    // A new connection would only be opened and closed again.
    if (this.#opening) return this.break(cause);
    const hasWorked = this.hasServed || firstId > 0;
    this.#drain(cause, hasWorked || this.#wasIdle);
    for (const [request, id] of this.#started) {
      if (id >= firstId) request.onUnprocessed(cause, hasWorked);
    }
  }

  /** It ends only by throwing, when the connection does. */
  async #run(): Promise<void> {
    const control = new Control({
      onSettings: (maxListSize) => this.maxListSize = maxListSize,
      onGoAway: (id) => this.#onGoAway(id),
    });
    // After the whole read, which may have a GOAWAY right behind the SETTINGS.
    const onRead = () => {
      if (this.maxListSize === undefined) return;
      if (!this.#opening || this.#hasEnded) return;
      this.#usedAt = now();
      this.#opening.resolve();
      this.#opening = undefined;
    };
    const writer = await this.#quic.openOneWay();
    const preface = controlPreface(this.settings.limits.maxHeaderListSize);
    await writer.write(preface, false);
    for (;;) {
      const reader = await this.#quic.acceptOneWay();
      readOneWay(reader, control.accept(now()), onRead)
        .catch((cause) => this.break(cause));
    }
  }
}

async function readOneWay(
  reader: QuicReader,
  stream: OneWayStream,
  onRead: () => void,
): Promise<void> {
  try {
    for (let bytes; (bytes = await reader.read()); onRead()) {
      if (!stream.push(bytes, now())) return reader.stop();
    }
  } catch (error) {
    if (!(error instanceof StreamReset)) throw error;
  }
  stream.end();
}

function full(): ConnectionClosedError {
  return closed("the server allows no more streams");
}

function closed(why: string): ConnectionClosedError {
  return new ConnectionClosedError(why);
}
