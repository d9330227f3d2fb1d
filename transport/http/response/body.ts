import { claimFor } from "../../../internal/unclaimed.ts";
import { CAN_FINALIZE, whenCollected } from "../../../internal/weak.ts";
import { concat } from "../../codec/bytes.ts";
import type { BodySource, ResponseParts } from "../stream.ts";
import type { Exchange } from "../exchange.ts";

/** A body of up to this size frees its slot without being read. */
const READ_AHEAD_BYTES = 64 * 1024;
/** A tiny chunk may be a view on a large buffer, so chunks are counted too. */
const READ_AHEAD_CHUNKS = 256;
/**
 * With at least this `bodyTimeoutMs`, a small body counts as one chunk. The
 * runtime then reads it without a stream, which saves a tenth of the request.
 */
const GENEROUS_MS = 60_000;
const MIN_READ_BYTES = 4 * 1024;
const MAX_READ_BYTES = 256 * 1024;

type Controller =
  | ReadableStreamDefaultController<Uint8Array>
  | ReadableByteStreamController;

/** Takes over a response's body, and ends `exchange` when that ends. */
export function takeOver(
  { body, length, isLengthExact }: ResponseParts,
  exchange: Exchange,
  awaitsSmall: boolean,
): Promise<BodyInit> | BodyInit | null {
  if (!body || body instanceof Uint8Array) return whole(body, exchange);
  if (length > READ_AHEAD_BYTES && length < Infinity) exchange.noteLong();
  const isSmall = awaitsSmall && isLengthExact && length <= READ_AHEAD_BYTES;
  if (!isSmall) return new Relay(body, [], exchange).open();
  if (!body.readAll || exchange.call.policy.bodyTimeoutMs < GENEROUS_MS) {
    return readWhole(body, length, exchange);
  }
  exchange.expect("chunk");
  return exchange.race(body.readAll()).then((all) => whole(all, exchange)!);
}

function whole(
  bytes: Uint8Array | ArrayBuffer | null,
  exchange: Exchange,
): BodyInit | null {
  exchange.bodyBytes = bytes?.byteLength ?? 0;
  exchange.complete();
  // Of no bytes, Deno makes a stream that gives an empty chunk before it ends.
  return bytes?.byteLength === 0 && "Deno" in globalThis
    ? new ReadableStream({ start: close })
    : bytes as BodyInit | null;
}

async function readWhole(
  reader: BodySource,
  length: number,
  exchange: Exchange,
): Promise<BodyInit> {
  const chunks: Uint8Array[] = [];
  for (let left = length; left >= 0 && chunks.length < READ_AHEAD_CHUNKS;) {
    exchange.expect("chunk");
    const { done, value } = await exchange.race(reader.read(left || 1));
    if (done) {
      exchange.complete();
      return concat(chunks);
    }
    chunks.push(value);
    exchange.bodyBytes += value.length;
    left -= value.length;
  }
  // It trickles, or its length was that of an encoding which has been undone.
  return new Relay(reader, chunks, exchange).open();
}

/**
 * Passes a body on as it is read. It keeps a queue of its own, because the
 * stream's would hide whether the server or the reader is holding things up.
 */
class Relay {
  readonly #source: BodySource;
  readonly #exchange: Exchange;
  readonly #queue: Uint8Array[];
  /** Unset while the body awaits its reader, so that it can be collected. */
  #controller: Controller | undefined;
  #weakController: WeakRef<Controller> | undefined;
  #queuedBytes: number;
  /** Follows the size of the last chunk. */
  #readBytes = MIN_READ_BYTES;
  #isWanted = false;
  #isPumping = false;
  /** Ends the stream, once all that came before the end has been read. */
  #finish: ((controller: Controller) => void) | undefined;

  constructor(source: BodySource, head: Uint8Array[], exchange: Exchange) {
    this.#queue = head;
    this.#queuedBytes = head.reduce((sum, { length }) => sum + length, 0);
    this.#source = source;
    this.#exchange = exchange;
  }

  /** Makes the stream, which it must not keep: no closure here may name it. */
  open(): ReadableStream<Uint8Array> {
    const exchange = this.#exchange;
    exchange.callSite = new Error();
    // A byte stream takes over each chunk's buffer, which is safe only if the
    // chunks come from one.
    const type = this.#source.ownsChunks ? "bytes" : undefined;
    const stream = new ReadableStream<Uint8Array>({
      type: type as undefined,
      start: (controller) => void (this.#controller = controller),
      pull: (controller) => this.#pull(controller),
      cancel: (reason) => this.#cancel(reason),
    }, { highWaterMark: 0 });
    exchange.onFail = (error) => {
      this.#drop(error);
      this.#liveController()?.error(error);
    };
    if (exchange.failure) {
      claimFor(exchange.callSite, exchange.failure.error);
      exchange.onFail(exchange.failure.error);
    }
    exchange.expect("reader");
    this.#pump();
    this.#letGo();
    return stream;
  }

  #pull(controller: Controller): void {
    // Whoever awaits this read may be reachable only through the stream.
    this.#controller = controller;
    this.#isWanted = true;
    if (this.#queue.length === 0) this.#exchange.expect("chunk");
    this.#deliver();
    this.#pump();
  }

  async #pump(): Promise<void> {
    if (this.#isPumping) return;
    this.#isPumping = true;
    const exchange = this.#exchange;
    try {
      while (
        !exchange.isOver && this.#queuedBytes <= READ_AHEAD_BYTES &&
        this.#queue.length < READ_AHEAD_CHUNKS
      ) {
        const { done, value } = await this.#source.read(this.#readBytes);
        if (exchange.isOver) return;
        if (done) {
          this.#finish = close;
          exchange.complete();
        } else if (value.length > 0) {
          this.#readBytes = Math.min(
            Math.max(4 * value.length, MIN_READ_BYTES),
            MAX_READ_BYTES,
          );
          this.#queue.push(value);
          this.#queuedBytes += value.length;
          exchange.bodyBytes += value.length;
        }
        this.#deliver();
      }
      exchange.noteLong();
    } catch (error) {
      if (exchange.isOver) return;
      exchange.onFail = undefined;
      this.#finish = (controller) => controller.error(error);
      exchange.fail(error);
      this.#deliver();
    }
    this.#isPumping = false;
  }

  #deliver(): void {
    const chunk = this.#isWanted && this.#queue.shift();
    if (chunk) {
      this.#isWanted = false;
      this.#queuedBytes -= chunk.length;
      this.#exchange.expect("reader");
      this.#controller!.enqueue(chunk as Uint8Array<ArrayBuffer>);
      this.#letGo();
    }
    // It waits for no read, since a reader may await only `closed`.
    const finish = this.#finish;
    if (!finish || this.#queue.length > 0) return;
    this.#finish = undefined;
    const controller = this.#liveController();
    if (controller) finish(controller);
  }

  #liveController(): Controller | undefined {
    return this.#controller ?? this.#weakController!.deref();
  }

  /** Libraries drop bodies unread, and rely on `fetch` to free what is collected. */
  #letGo(): void {
    const controller = this.#controller;
    if (!CAN_FINALIZE || !controller || this.#isWanted) return;
    if (this.#exchange.isOver) return;
    this.#controller = undefined;
    if (this.#weakController) return;
    this.#weakController = new WeakRef(controller);
    this.#exchange.whenOver(whenCollected(controller, () =>
      this.#cancel(
        new DOMException("The body was left behind", "AbortError"),
      )));
  }

  #cancel(reason: unknown): void {
    this.#drop(reason);
    this.#exchange.cancel(reason);
  }

  #drop(reason: unknown): void {
    this.#isWanted = false;
    this.#finish = undefined;
    this.#queue.length = 0;
    this.#source.cancel(reason);
  }
}

function close(controller: Controller): void {
  controller.close();
  // A reader that brought its own buffer waits until it gets that back.
  if ("byobRequest" in controller) controller.byobRequest?.respond(0);
}
