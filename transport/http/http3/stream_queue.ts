import { now } from "../../../internal/clock.ts";
import { Timer } from "../../../internal/timer.ts";
import type { QuicConnection, QuicStream } from "./quic.ts";

/** A server's leave for new streams lags behind their ends, so a short wait is usual. */
const PATIENCE_MS = 250;

export interface QueueOwner<R> {
  start(request: R, stream: QuicStream): void;
  /** The server has allowed no new stream for a while, or now does again. */
  onFull(isFull: boolean): void;
  onFailed(cause: unknown): void;
}

/**
 * The requests that wait for a stream. They hold leases, which bounds them. A
 * server's limit cannot be read, and shows only as an open that is blocked.
 */
export class StreamQueue<R> {
  readonly #quic: QuicConnection;
  readonly #owner: QueueOwner<R>;
  readonly #waiting = new Set<R>();
  /** Opened for a request that has left. Ending one unused would be an error. */
  readonly #spare: QuicStream[] = [];
  readonly #timer = new Timer(() => this.#checkProgress());
  #opening = 0;
  #blockedAt: number | undefined;
  #isFull = false;
  #isPaused = false;
  #isStopped = false;

  constructor(quic: QuicConnection, owner: QueueOwner<R>) {
    this.#quic = quic;
    this.#owner = owner;
  }

  get size(): number {
    return this.#waiting.size;
  }

  get isFull(): boolean {
    return this.#isFull;
  }

  add(request: R): void {
    this.#waiting.add(request);
    this.#serve();
  }

  delete(request: R): void {
    this.#waiting.delete(request);
  }

  takeAll(): R[] {
    const all = [...this.#waiting];
    this.#waiting.clear();
    return all;
  }

  /** Starts no request until `work` is done. */
  pauseFor(work: Promise<void>): void {
    this.#isPaused = true;
    work.then(() => {
      this.#isPaused = false;
      this.#serve();
    });
  }

  stop(): void {
    this.#isStopped = true;
    this.#timer.cancel();
  }

  #serve(): void {
    if (this.#isPaused) return;
    for (const request of this.#waiting) {
      const stream = this.#spare.shift();
      if (!stream) break;
      this.#waiting.delete(request);
      this.#owner.start(request, stream);
    }
    for (; this.#opening < this.#waiting.size; this.#opening++) {
      this.#quic.openStream(this.#onBlocked)
        .then(this.#onOpened, (cause) => this.#owner.onFailed(cause));
    }
  }

  readonly #onBlocked = (): void => {
    if (this.#isStopped) return;
    this.#timer.ringBy((this.#blockedAt ??= now()) + PATIENCE_MS);
  };

  readonly #onOpened = (stream: QuicStream): void => {
    const isStillBlocked = --this.#opening > 0 && this.#blockedAt !== undefined;
    this.#blockedAt = undefined;
    if (isStillBlocked) this.#onBlocked();
    this.#spare.push(stream);
    this.#serve();
    if (this.#isFull) this.#owner.onFull(this.#isFull = false);
  };

  #checkProgress(): void {
    if (this.#blockedAt === undefined) return;
    if (now() < this.#blockedAt + PATIENCE_MS) return this.#onBlocked();
    this.#owner.onFull(this.#isFull = true);
  }
}
