import { concat } from "../codec/bytes.ts";
import type { BodySource, ResponseParts } from "./stream.ts";
import { ChunkReader } from "./fetch/chunk_reader.ts";
import type { Exchange } from "./exchange.ts";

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

/** Takes over the body of `source`, and ends `exchange` when that ends. */
export function takeOver(
  source: Response | ResponseParts,
  exchange: Exchange,
  awaitsSmall: boolean,
): Promise<BodyInit> | BodyInit | null {
  if ("content" in source) return takeOverAnswer(source, exchange, awaitsSmall);
  const { body, headers } = source;
  if (!body) {
    exchange.complete();
    return null;
  }
  const length = parseInt(headers.get("content-length") ?? "");
  if (length > READ_AHEAD_BYTES) exchange.noteLong();
  // An encoded body's length says nothing of its true size.
  const isSmall = awaitsSmall && length >= 0 && length <= READ_AHEAD_BYTES &&
    !headers.has("content-encoding") && !headers.has("transfer-encoding");
  if (!isSmall) return relay(new ChunkReader(body), [], exchange);
  // Only a response straight from the runtime is sure to keep to its length.
  const isQuick = source.type === "basic" &&
    exchange.policy.bodyTimeoutMs >= GENEROUS_MS;
  return isQuick
    ? readAtOnce(source, exchange)
    : readWhole(new ChunkReader(body), length, exchange);
}

function takeOverAnswer(
  { content, length }: ResponseParts,
  exchange: Exchange,
  awaitsSmall: boolean,
): Promise<BodyInit> | BodyInit | null {
  if (!content || content instanceof Uint8Array) {
    exchange.bodyBytes = content?.length ?? 0;
    exchange.complete();
    return content as BodyInit | null;
  }
  if (length > READ_AHEAD_BYTES && length < Infinity) exchange.noteLong();
  return awaitsSmall && length <= READ_AHEAD_BYTES
    ? readWhole(content, length, exchange)
    : relay(content, [], exchange);
}

async function readAtOnce(
  source: Response,
  exchange: Exchange,
): Promise<BodyInit> {
  exchange.expect("chunk");
  const bytes = await exchange.race(source.arrayBuffer());
  exchange.bodyBytes = bytes.byteLength;
  exchange.complete();
  return bytes;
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
  return relay(reader, chunks, exchange);
}

function relay(
  reader: BodySource,
  head: Uint8Array[],
  exchange: Exchange,
): BodyInit {
  exchange.callSite = new Error();
  return new Relay(reader, head, exchange).stream;
}

/**
 * Passes a body on as it is read. It keeps a queue of its own, because the
 * stream's would hide whether the server or the reader is holding things up.
 */
class Relay {
  readonly stream: ReadableStream<Uint8Array>;
  readonly #source: BodySource;
  readonly #exchange: Exchange;
  readonly #queue: Uint8Array[];
  #controller!:
    | ReadableStreamDefaultController<Uint8Array>
    | ReadableByteStreamController;
  #queuedBytes: number;
  /** Follows the size of the last chunk. */
  #readBytes = MIN_READ_BYTES;
  #isWanted = false;
  #isPumping = false;
  /** Ends the stream, once all that came before the end has been read. */
  #finish: (() => void) | undefined;

  constructor(
    source: BodySource,
    head: Uint8Array[],
    exchange: Exchange,
  ) {
    this.#queue = head;
    this.#queuedBytes = head.reduce((sum, { length }) => sum + length, 0);
    // A byte stream takes over each chunk's buffer, which is safe only if the
    // chunks come from one.
    const type = source.ownsChunks ? "bytes" : undefined;
    this.#source = source;
    this.#exchange = exchange;
    this.stream = new ReadableStream<Uint8Array>({
      type: type as undefined,
      start: (controller) => void (this.#controller = controller),
      pull: () => this.#pull(),
      cancel: (reason) => {
        this.#drop(reason);
        exchange.cancel(reason);
      },
    }, { highWaterMark: 0 });
    exchange.onFail = (error) => {
      this.#drop(error);
      this.#controller.error(error);
    };
    if (exchange.failure) exchange.onFail(exchange.failure.error);
    exchange.expect("reader");
    this.#pump();
  }

  #pull(): void {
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
          this.#finish = () => this.#close();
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
      this.#finish = () => this.#controller.error(error);
      exchange.fail(error);
      this.#deliver();
    }
    this.#isPumping = false;
  }

  #deliver(): void {
    if (!this.#isWanted) return;
    const chunk = this.#queue.shift();
    if (!chunk) return this.#finish?.();
    this.#isWanted = false;
    this.#queuedBytes -= chunk.length;
    this.#exchange.expect("reader");
    this.#controller.enqueue(chunk as Uint8Array<ArrayBuffer>);
  }

  #close(): void {
    const controller = this.#controller;
    controller.close();
    // A reader that brought its own buffer waits until it gets that back.
    if ("byobRequest" in controller) controller.byobRequest?.respond(0);
  }

  #drop(reason: unknown): void {
    this.#isWanted = false;
    this.#queue.length = 0;
    this.#source.cancel(reason);
  }
}
