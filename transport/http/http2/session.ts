import { now } from "../../../internal/clock.ts";
import { detachTask } from "../../../internal/detach_task.ts";
import { showMs } from "../../../internal/text.ts";
import { ConnectionClosedError } from "../../net/errors.ts";
import type { Observer } from "../../net/observer.ts";
import { ReadBuffer } from "../../net/read_buffer.ts";
import type { Socket } from "../../net/socket.ts";
import type { Field } from "../fields/field.ts";
import { type SessionSettings, uncheckedMs } from "../http1/session.ts";
import { Outbox } from "./outbox.ts";
import { Pinger, type PingSettings } from "./pinger.ts";
import { Connection } from "./protocol/connection.ts";
import { CODE, showCode, Violation } from "./protocol/errors.ts";
import { PREFACE } from "./protocol/frames.ts";
import type { Http2Limits, StreamListener } from "./protocol/stream_state.ts";
import { blockHider, showFields } from "./wiretap.ts";

/** The most output that may wait behind a write which the server does not take. */
const MAX_BACKLOG_BYTES = 32 * 1024 * 1024;
/** Reads that the system serves at once never leave the microtask queue. */
const READS_PER_POLL = 256;

export interface Http2Settings extends SessionSettings, PingSettings {
  readonly limits: Http2Limits;
}

/** What a session tells its pool. */
export interface SessionOwner {
  evict(reason: unknown): void;
  setCapacity(count: number): void;
}

/** A request, as its session sees it. */
export interface SessionStream extends StreamListener {
  /** Whether the server can send it nothing more until its body is read. */
  readonly awaitsReader: boolean;
  /** There is room for it now. */
  start(): void;
  /** A read has brought it something, and the views on that are about to expire. */
  deliver(): void;
  /** The session will not serve it, or not to its end. */
  onLost(cause: unknown): void;
}

/** One socket that carries many requests at once. A read always stands. */
export class Http2Session {
  readonly connection: Connection;
  readonly settings: Http2Settings;
  readonly outbox: Outbox;
  /** Resolves at the server's first SETTINGS, which say how many streams it takes. */
  readonly ready: Promise<void>;
  /** The streams that the read under way has brought something for. */
  readonly touched: SessionStream[] = [];
  /** Whether it has lain unused, as a server may close it for. */
  wasIdle = false;
  readonly #socket: Socket;
  readonly #owner: SessionOwner;
  readonly #observer: Observer | undefined;
  readonly #pinger: Pinger;
  readonly #reading: Promise<void>;
  /** They hold leases, so there are no more of them than of those. */
  readonly #waiting = new Set<SessionStream>();
  /** Each belongs to a stream that holds its lease meanwhile. Oldest first. */
  readonly #unheard: { readonly pings: number; tell(): void }[] = [];
  #keepsAlive = true;
  #opening: { resolve(): void; reject(cause: unknown): void } | undefined;
  #capacity: number | undefined;
  #usedAt = now();
  #isChecking = false;
  /** Set once it takes no new stream. */
  #draining: { readonly cause: unknown } | undefined;
  /** Set once it has ended. It resolves when the socket has closed. */
  #closing: Promise<unknown> | undefined;

  /** `early` is what came behind the 101 of an upgrade. */
  constructor(
    socket: Socket,
    settings: Http2Settings,
    owner: SessionOwner,
    observer: Observer | undefined,
    early: Uint8Array | undefined,
  ) {
    this.#socket = socket;
    this.settings = settings;
    this.#owner = owner;
    this.#observer = observer;
    this.connection = new Connection(settings.limits, early !== undefined);
    if (observer?.showsTraffic) this.connection.onFields = this.#logFields;
    this.outbox = new Outbox(socket, this.connection, {
      poll: settings.poll,
      // The server's reason may wait to be read, so it is the read that ends it.
      failed: (cause) => this.drain(cause),
      tap: this.#tap("write"),
    });
    this.#pinger = new Pinger(settings, () => {
      this.connection.sendPing();
      this.outbox.schedule();
    }, () =>
      this.#break(closed(
        `the server answered no PING for ${showMs(settings.pingTimeoutMs)} ` +
          "(pingTimeoutMs)",
      )));
    this.ready = new Promise((resolve, reject) =>
      this.#opening = { resolve, reject }
    );
    this.outbox.schedule();
    this.#reading = detachTask(() => this.#read(early));
  }

  get isReusable(): boolean {
    return !this.#draining;
  }

  get isBusy(): boolean {
    return this.connection.streams.size + this.#waiting.size > 0;
  }

  /** In a Worker, whether it belongs to another request than the one that runs. */
  get isForeign(): boolean {
    return this.#socket.whyUnusable?.() !== undefined;
  }

  /** Starts `stream`, as soon as the server has room and is known to be there. */
  submit(stream: SessionStream, method: string): void {
    const backlog = this.outbox.isWriting ? this.connection.outputLength : 0;
    if (backlog > MAX_BACKLOG_BYTES) {
      this.#break(closed("the server has stopped reading"));
    }
    if (this.#draining) return stream.onLost(this.#draining.cause);
    if (!this.isBusy) this.#wake(method);
    if (this.#waiting.size === 0 && this.#hasRoom()) stream.start();
    else this.#waiting.add(stream);
    this.keepAliveIfAwaited();
    this.outbox.schedule();
  }

  /** The caller of `stream` has given up, and it has been reset if it had started. */
  abandon(stream: SessionStream): void {
    this.#waiting.delete(stream);
    if (this.#closing) return;
    this.#pinger.suspect();
    this.update();
  }

  /** Follows up on whatever may have closed a stream or added output. */
  update(): void {
    if (this.#closing) return;
    for (const stream of this.#waiting) {
      if (!this.#hasRoom()) break;
      this.#waiting.delete(stream);
      stream.start();
    }
    this.keepAliveIfAwaited();
    this.outbox.schedule();
  }

  /** The standing read keeps the process alive only while it can bring somebody something. */
  keepAliveIfAwaited(): void {
    if (this.#closing || this.#keepsAlive === this.#isAwaited()) return;
    this.#keepsAlive = !this.#keepsAlive;
    if (this.#keepsAlive) this.#socket.ref();
    else this.#socket.unref();
  }

  /** Calls `tell` once the server has read all the output so far, or the session has ended. */
  whenHeard(tell: () => void): void {
    this.connection.sendPing();
    this.#unheard.push({ pings: this.connection.pingsSent, tell });
    this.update();
  }

  /** Takes no new stream, and lets those under way finish. */
  drain(cause: unknown): void {
    if (this.#stopTaking(cause) && !this.#opening) this.#owner.evict(cause);
  }

  /** Ends it, and fails what is under way. Its slot is not evicted. */
  abort(cause: unknown, code?: number): void {
    if (this.#closing) return;
    this.outbox.stop();
    this.#pinger.stop();
    // Or the process could exit before `close` has seen the last read settle.
    this.#socket.ref();
    this.#closing = this.#hangUp(code);
    this.#opening?.reject(cause);
    this.#stopTaking(cause);
    this.#tellHeard(Infinity);
    for (const { listener } of this.connection.streams.values()) {
      (listener as SessionStream).onLost(cause);
    }
  }

  async close(): Promise<void> {
    const cause = closed("the connection was closed");
    // Another request's promises must be neither awaited nor, if it is in the
    // midst of an exchange, settled. Its socket then closes with it.
    if (this.isForeign) return this.isBusy ? undefined : this.abort(cause);
    // What waits to be written is dropped, and may be the reset of an upload.
    // After a GOAWAY with no error, some servers would take that body for whole.
    const isClean = !this.isBusy && this.connection.outputLength === 0;
    this.abort(cause, isClean ? CODE.NO_ERROR : undefined);
    await Promise.all([this.#reading, this.#closing, this.outbox.done]);
  }

  #isAwaited(): boolean {
    if (this.#opening || this.#waiting.size + this.#unheard.length > 0) {
      return true;
    }
    for (const { listener } of this.connection.streams.values()) {
      if (!(listener as SessionStream).awaitsReader) return true;
    }
    return false;
  }

  #tellHeard(pings: number): void {
    const unheard = this.#unheard;
    while (unheard.length > 0 && unheard[0]!.pings <= pings) {
      unheard.shift()!.tell();
    }
  }

  #hasRoom(): boolean {
    const { streams, maxStreams, isDraining } = this.connection;
    return !this.#isChecking && !isDraining && streams.size < maxStreams!;
  }

  /** The standing read sees a close only when the event loop turns, and that may have been blocked. */
  #wake(method: string): void {
    const time = now();
    const isFresh = time < this.#usedAt + uncheckedMs(method);
    this.#usedAt = time;
    if (isFresh || this.#isChecking) return;
    this.#isChecking = this.wasIdle = true;
    this.settings.pollFully().then(() => {
      this.#isChecking = false;
      this.update();
    });
  }

  #stopTaking(cause: unknown): boolean {
    if (this.#draining) return false;
    this.#draining = { cause };
    for (const stream of this.#waiting) stream.onLost(cause);
    this.#waiting.clear();
    return true;
  }

  async #hangUp(code: number | undefined): Promise<void> {
    if (code !== undefined && !this.outbox.isWriting) {
      this.connection.sendGoAway(code);
      const writing = this.outbox.write(this.connection.takeOutput());
      // It is a courtesy, for which a server that does not read gets no time.
      await Promise.race([writing.catch(() => {}), this.settings.poll()]);
    }
    this.#socket.announceClose?.();
    this.#socket.close();
    this.#observer?.disconnect();
  }

  async #read(early: Uint8Array | undefined): Promise<void> {
    const buffer = new ReadBuffer(true);
    const tap = this.#tap("read");
    try {
      for (let reads = 1; !this.#closing; reads++) {
        const space = buffer.space();
        let count: number | null;
        if (early?.length) {
          space.set(early.subarray(0, space.length));
          count = Math.min(early.length, space.length);
          early = early.subarray(count);
        } else count = await this.#socket.read(space);
        if (this.#closing) return;
        if (count === null) throw this.#whyClosed();
        tap?.(space.subarray(0, count));
        buffer.commit(count);
        buffer.consume(this.#input(buffer.unread()));
        if (reads % READS_PER_POLL === 0) await this.settings.poll();
      }
    } catch (cause) {
      this.#break(cause);
    }
  }

  #input(bytes: Uint8Array): number {
    const { connection, touched } = this;
    const time = now();
    this.#pinger.heard(time);
    let used: number;
    try {
      used = connection.receive(bytes, time);
    } finally {
      // What came before a bad frame is good.
      for (const stream of touched) stream.deliver();
      touched.length = 0;
    }
    this.#tellHeard(connection.pingsAnswered);
    const { maxStreams } = connection;
    if (connection.isDraining) {
      // With streams refused, a new connection would only be opened and closed again.
      if (this.#opening) throw this.#whyClosed();
      this.drain(this.#whyClosed());
    } else if (maxStreams !== this.#capacity) {
      this.#owner.setCapacity(this.#capacity = maxStreams!);
      if (this.#opening) this.#usedAt = time;
      this.#opening?.resolve();
      this.#opening = undefined;
    }
    this.update();
    return used;
  }

  #whyClosed(): ConnectionClosedError {
    const code = this.connection.goAwayCode;
    return closed(
      code !== undefined
        ? `the server closed the connection (GOAWAY ${showCode(code)})`
        : this.#opening
        ? "the server closed the connection, and may not speak HTTP/2"
        : "the server closed the connection",
    );
  }

  #break(cause: unknown): void {
    if (this.#closing) return;
    const wasOpen = !this.#opening;
    const isExpected = this.#draining && !this.isBusy;
    if (!isExpected) this.#observer?.emit({ type: "error", error: cause });
    this.abort(cause, cause instanceof Violation ? cause.errorCode : undefined);
    if (wasOpen) this.#owner.evict(cause);
  }

  #tap(type: "read" | "write"): ((bytes: Uint8Array) => void) | undefined {
    const observer = this.#observer;
    if (!observer) return undefined;
    const hide = this.settings.redacts
      ? blockHider(type === "write" ? PREFACE.length : 0)
      : undefined;
    return (bytes) => observer.traffic(type, hide?.(bytes) ?? bytes);
  }

  readonly #logFields = (id: number, fields: readonly Field[]): void =>
    this.#observer!.note(
      `stream ${id}: ${showFields(fields, this.settings.redacts)}`,
    );
}

function closed(why: string): ConnectionClosedError {
  return new ConnectionClosedError(why);
}
