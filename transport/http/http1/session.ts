import { clock, now, nowWithSuspends } from "../../../internal/clock.ts";
import { detachTask } from "../../../internal/detach_task.ts";
import { Timer } from "../../../internal/timer.ts";
import { ConnectionClosedError } from "../../net/errors.ts";
import type { Observer } from "../../net/observer.ts";
import { ReadBuffer } from "../../net/read_buffer.ts";
import type { Socket } from "../../net/socket.ts";
import { Writer } from "../../net/writer.ts";
import type { OriginSettings } from "../fields/request.ts";
import type { ResponseListener } from "../stream.ts";
import { networkError } from "../request.ts";
import type { HttpRequest } from "../transport.ts";
import { redactor } from "./redact.ts";
import { saysKeepAlive } from "./head.ts";
import type { Message } from "./message.ts";
import { type ReaderSettings, ResponseReader } from "./response_reader.ts";
import { Upload } from "./upload.ts";

/** A request must not meet the close of a server whose time has just run out. */
const KEEP_ALIVE_MARGIN_MS = 1_000;
/** A socket that was opened or used longer ago may have been closed unnoticed. */
const NEW_MS = 10;
/** The same for a GET or a HEAD. They can be sent again, so they seldom pay for a check. */
const SAFE_METHOD_MS = 250;
/** How long a server may take no more of an upload, once it has answered. */
const STALL_MS = 2_000;
/** How long a body waits for a 100. Not every server sends one. */
export const CONTINUE_MS = 1_000;

export interface SessionSettings extends ReaderSettings, OriginSettings {
  /** Whether the wiretap is kept from seeing credentials. */
  readonly redacts: boolean;
  poll(): Promise<void>;
  pollFully(): Promise<void>;
}

/** How far a request has got, which its session notes for its stream. */
export interface Progress {
  /** Whether any of it may have been written. */
  isSent: boolean;
  lingering: Promise<void> | undefined;
  wroteAt: number | undefined;
  upload: Upload | undefined;
}

/**
 * One socket that carries one request at a time. A read always stands, unless
 * a body waits for its reader, so that a FIN, a reset or stray bytes are seen
 * at once. Whatever leaves it in doubt ends it.
 */
export class Http1Session {
  readonly #socket: Socket;
  readonly #settings: SessionSettings;
  readonly #evict: (reason: unknown) => void;
  readonly #observer: Observer | undefined;
  readonly #writer: Writer<(() => void) | undefined>;
  readonly #reading: Promise<void>;
  readonly #timer = new Timer((time) => this.#ring(time));
  #reader: ResponseReader | undefined;
  #upload: Upload | undefined;
  /** That of the last request with an upload. */
  #progress: Progress | undefined;
  #endLingering: ((outcome?: Promise<never>) => void) | undefined;
  #isUsed = false;
  /** When it was opened or last given a request, since its response may lie unread. */
  #usedAt = now();
  #isChecking = false;
  #continueDue = Infinity;
  /** When it expires, unless it is used, on the clock of `nowWithSuspends()`. */
  #due = Infinity;
  /** Whether it can carry no further request, though it may finish this one. */
  #isSpent = false;
  #writeFailure: unknown;
  #ending: { readonly cause: unknown } | undefined;

  constructor(
    socket: Socket,
    settings: SessionSettings,
    evict: (reason: unknown) => void,
    observer: Observer | undefined,
  ) {
    this.#socket = socket;
    this.#settings = settings;
    this.#evict = evict;
    this.#observer = observer;
    socket.unref();
    this.#writer = new Writer(socket, Infinity, {
      written: (wake) => wake?.(),
      failed: (cause) => this.#writeFailed(cause),
      tap: this.#tap("write"),
    });
    this.#reading = detachTask(() => this.#read());
  }

  get isReusable(): boolean {
    return !this.#isSpent && !this.#reader && !this.#upload &&
      (this.#due === Infinity || nowWithSuspends() < this.#due);
  }

  /** A busy process may take a while to get from the connect to the request. */
  get isNew(): boolean {
    return !this.#isUsed && now() < this.#usedAt + SAFE_METHOD_MS;
  }

  /**
   * Whether a close or stray bytes may be waiting unread. The standing read sees
   * them only when the event loop turns, and the loop may have been blocked.
   */
  needsCheck(method: string): boolean {
    return now() >= this.#usedAt + uncheckedMs(method) && this.isReusable;
  }

  /** Whether it is still open after a look for I/O. If not, its slot is not evicted. */
  async check(): Promise<boolean> {
    this.#isChecking = true;
    await this.#settings.pollFully();
    this.#isChecking = false;
    return !this.#ending;
  }

  /** In a Worker, whether it belongs to another request than the one that runs. */
  get isForeign(): boolean {
    return this.#socket.whyUnusable?.() !== undefined;
  }

  send(
    request: HttpRequest,
    message: Message,
    listener: ResponseListener,
    progress: Progress,
  ): void {
    progress.isSent = this.isReusable;
    if (!progress.isSent) {
      const cause = this.#ending?.cause ?? closed("the connection is not free");
      return listener.reject(networkError(request, cause));
    }
    this.#reader = new ResponseReader(
      request,
      this.#settings,
      listener,
      this.abort,
    );
    this.#isSpent = message.isLast;
    this.#due = Infinity;
    this.#isUsed = true;
    this.#usedAt = now();
    this.#socket.ref();
    const { start, rest } = message;
    if (!rest) return void this.#writer.add(start, undefined);
    this.#progress = progress;
    const upload = this.#upload = progress.upload = new Upload(
      start,
      rest,
      message.expectsContinue,
      this.#write,
      this.#settings.poll,
    );
    if (upload.release) {
      this.#timer.ringBy(this.#continueDue = now() + CONTINUE_MS);
    }
    upload.done.then(
      () => this.#upload === upload && this.#dropUpload(),
      (cause) => {
        if (this.#upload !== upload) return;
        upload.hasBodyFailed = true;
        this.#break(cause);
      },
    );
  }

  /** Ends it, and fails with `reason` what is under way. */
  readonly abort = (reason: unknown): void => {
    if (this.#ending) return;
    this.#ending = { cause: reason };
    this.#isSpent = true;
    this.#timer.cancel();
    this.#reader?.fail(reason);
    this.#stopUpload(reason);
    this.#writer.abandon();
    // Or the process could exit before `close` has seen the last read settle.
    this.#socket.ref();
    // RFC 9112, 9.8. Framing still shows the server a request that was cut short.
    this.#socket.announceClose?.();
    this.#socket.close();
    this.#observer?.disconnect();
  };

  async close(): Promise<void> {
    const cause = closed("the connection was closed");
    // Another request's promises must be neither awaited nor, if it is in the
    // midst of an exchange, settled. Its socket then closes with it.
    if (this.isForeign) {
      return this.#reader || this.#upload ? undefined : this.abort(cause);
    }
    this.#end(cause);
    await Promise.all([this.#reading, this.#writer.idle()]);
  }

  async #read(): Promise<void> {
    const buffer = new ReadBuffer(true);
    const tap = this.#tap("read");
    try {
      while (!this.#ending) {
        const space = buffer.space();
        const count = await this.#socket.read(space);
        if (this.#ending) return;
        if (count === null) return this.#peerClosed();
        buffer.commit(count);
        const bytes = buffer.unread();
        buffer.consume(count);
        tap?.(bytes);
        this.#input(bytes);
        // Stray bytes may yet show behind a response that filled its last read.
        if (count === space.length && this.isReusable) this.#usedAt = -Infinity;
        const room = this.#reader?.room();
        if (room) await room;
      }
    } catch (cause) {
      this.#break(cause);
    }
  }

  #input(bytes: Uint8Array): void {
    const reader = this.#reader;
    const used = reader?.push(bytes) ?? 0;
    if (reader && this.#upload?.release) {
      const { hasContinued, head } = reader.parser;
      if (hasContinued || (head && head.status < 300)) this.#upload.release();
    }
    if (reader?.parser.isDone) this.#responseEnded(reader);
    if (used < bytes.length) {
      this.#break(closed("the server sent bytes that answer no request"));
    }
  }

  #responseEnded(reader: ResponseReader): void {
    const head = reader.parser.head!;
    const { status, keepAliveMs } = head;
    this.#reader = undefined;
    this.#socket.unref();
    // Some proxies, such as tinyproxy, close after each response without a word.
    this.#isSpent ||= keepAliveMs === 0 ||
      (!!this.#settings.proxy && !saysKeepAlive(head));
    if (this.#upload?.isDone) this.#dropUpload();
    if (this.#upload) {
      this.#isSpent = true;
      // A server may accept a body before it has read it, but one that refuses
      // it, or closes, wants no more.
      if (status < 300 && keepAliveMs > 0) this.#linger();
      else this.#stopUpload(closed("the server answered early"));
    } else if (keepAliveMs < Infinity && !this.#isSpent) {
      const ms = Math.max(keepAliveMs - KEEP_ALIVE_MARGIN_MS, keepAliveMs / 2);
      this.#due = nowWithSuspends() + ms;
      this.#timer.ringBy(now() + ms);
    }
  }

  #peerClosed(): void {
    const reader = this.#reader;
    // The write has taken a reset for itself, and left the read only an end.
    if (this.#writeFailure) throw this.#writeFailure;
    const cause = closed("the server closed the connection");
    if (reader && !reader.parser.hasBegun) throw cause;
    reader?.end();
    this.#end(cause);
  }

  readonly #write = (bytes: Uint8Array): Promise<void> => {
    const progress = this.#progress!;
    progress.wroteAt = now();
    return new Promise((resolve) =>
      this.#writer.add(bytes, () => {
        progress.wroteAt = now();
        resolve();
      })
    );
  };

  /** The server's reason may wait to be read, so it is the read that ends it. */
  #writeFailed(cause: unknown): void {
    this.#writeFailure ??= cause;
    this.#isSpent = true;
    this.#stopUpload(cause);
  }

  #linger(): void {
    const ended = new Promise<void>((resolve) => this.#endLingering = resolve);
    this.#progress!.lingering = ended.then(() => this.#writer.idle());
    // A wrapper of this transport may not wait for it.
    this.#progress!.lingering.catch(() => {});
    this.#timer.ringBy(now() + STALL_MS);
  }

  #stopUpload(reason: unknown): void {
    if (this.#upload) this.#endLingering?.(Promise.reject(reason));
    this.#upload?.stop(reason);
    this.#dropUpload();
  }

  #dropUpload(): void {
    this.#upload = undefined;
    this.#endLingering?.();
  }

  #ring(time: number): void {
    if (this.#upload?.release) {
      // The server has refused the body, though its response has yet to end.
      if (this.#reader?.parser.head) return;
      return time < this.#continueDue
        ? this.#timer.ringBy(this.#continueDue)
        : this.#upload.release();
    }
    const { lingering, wroteAt = time } = this.#progress ?? {};
    // A wait for the caller's own stream is no stall.
    const due = lingering
      ? (this.#writer.isWriting ? wroteAt : time) + STALL_MS
      : this.#due - clock.skippedMs;
    if (time < due) return this.#timer.ringBy(due);
    this.#end(closed(
      lingering
        ? "the upload stalled after its response"
        : "the server's Keep-Alive time-out was near",
    ));
  }

  #break(cause: unknown): void {
    if (!this.#ending) this.#observer?.emit({ type: "error", error: cause });
    this.#end(cause);
  }

  #end(cause: unknown): void {
    if (this.#ending) return;
    this.#reader?.fail(networkError(this.#reader.request, cause));
    this.abort(cause);
    if (!this.#isChecking) this.#evict(cause);
  }

  #tap(type: "read" | "write"): ((bytes: Uint8Array) => void) | undefined {
    const observer = this.#observer;
    if (!observer) return undefined;
    const redact = this.#settings.redacts ? redactor() : undefined;
    return (bytes) => observer.traffic(type, redact?.(bytes) ?? bytes);
  }
}

/** How long after its last use a socket gets a request without a look for I/O. */
export function uncheckedMs(method: string): number {
  return method === "GET" || method === "HEAD" ? SAFE_METHOD_MS : NEW_MS;
}

function closed(why: string): ConnectionClosedError {
  return new ConnectionClosedError(why);
}
