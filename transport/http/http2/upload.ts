import { now } from "../../../internal/clock.ts";
import { Timer } from "../../../internal/timer.ts";
import { type Content, nextBytes, wrongLength } from "../http1/content.ts";
import { CONTINUE_MS } from "../http1/session.ts";

export interface UploadOwner {
  /** There is something to `take`. */
  onUploadReady(): void;
  onUploadFailed(cause: unknown): void;
}

/** A request's body. It reads no more from its source until the last has been taken. */
export class Upload {
  /** Whether all of it has been taken. */
  isDone = false;
  isAwaitingBody = false;
  hasBodyFailed = false;
  readonly #owner: UploadOwner;
  readonly #reader: ReadableStreamDefaultReader<unknown> | undefined;
  #chunk: Uint8Array | undefined;
  #isLast = false;
  #onTaken: (() => void) | undefined;
  /** Set while it waits for the server to ask for it. */
  #hold: { readonly timer: Timer; begin(): void } | undefined;
  #isStopped = false;

  constructor({ data, length }: Content, isHeld: boolean, owner: UploadOwner) {
    this.#owner = owner;
    const fail = (cause: unknown) => {
      if (this.#isStopped || this.isDone) return;
      this.hasBodyFailed = true;
      owner.onUploadFailed(cause);
    };
    if (!ArrayBuffer.isView(data)) {
      this.#reader = data.getReader();
      // A source that fails while it is not being read must not wait to be heard.
      this.#reader.closed.catch(fail);
    }
    const begin = () =>
      ArrayBuffer.isView(data)
        ? this.#offer(data, true)
        : this.#pump(length).catch(fail);
    if (isHeld) {
      this.#hold = { timer: new Timer(() => this.release()), begin };
      this.#hold.timer.ringBy(now() + CONTINUE_MS);
    } else begin();
  }

  /** Up to `room` bytes, which are to be copied at once; `undefined` if none can go. */
  take(room: number): Uint8Array | undefined {
    const chunk = this.#chunk;
    if (!chunk) return undefined;
    if (chunk.length > room) {
      if (room === 0) return undefined;
      this.#chunk = chunk.subarray(room);
      return chunk.subarray(0, room);
    }
    this.#chunk = undefined;
    this.isDone = this.#isLast;
    this.#onTaken?.();
    return chunk;
  }

  /** Whether something waits to be taken. */
  get isReady(): boolean {
    return this.#chunk !== undefined;
  }

  release(): void {
    const hold = this.#hold;
    this.refuse();
    hold?.begin();
  }

  /** If it is still held, it is never sent. */
  refuse(): void {
    this.#hold?.timer.cancel();
    this.#hold = undefined;
  }

  stop(reason: unknown): void {
    if (this.isDone || this.#isStopped) return;
    this.#isStopped = true;
    this.#chunk = undefined;
    this.refuse();
    this.#reader?.cancel(reason).catch(() => {});
  }

  #offer(chunk: Uint8Array, isLast: boolean): void {
    // A stream that we have cancelled looks like one that has ended.
    if (this.#isStopped) return;
    this.#chunk = chunk;
    this.#isLast = isLast;
    this.#owner.onUploadReady();
  }

  async #pump(length: number | undefined): Promise<void> {
    const read = () => nextBytes(this.#reader!, this);
    let left = length ?? Infinity;
    let chunk = await read();
    for (; chunk && chunk.length < left; chunk = await read()) {
      left -= chunk.length;
      this.#offer(chunk, false);
      await new Promise<void>((resolve) => this.#onTaken = resolve);
    }
    // The end is held back, so that a server never acts on a body that was cut to fit.
    const last = new Uint8Array(chunk ?? []);
    const isRight = length === undefined ||
      (last.length === left && !(chunk && await read()));
    if (!isRight) throw wrongLength(last.length < left, length);
    this.#offer(last, true);
  }
}
