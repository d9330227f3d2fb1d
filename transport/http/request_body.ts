import { untilAborted } from "../../internal/abort.ts";
import { Delays } from "../../internal/delays.ts";
import { closeIfFileStream } from "../../internal/file_stream.ts";
import { concat } from "../codec/bytes.ts";
import {
  isBlob,
  isByteStream,
  isForm,
  isParams,
  isStream,
  NativeRequest,
  NativeResponse,
  tagOf,
} from "../../internal/web/types.ts";

/** The most of a `Request`'s body to gather, beyond its first chunk. */
const MAX_GATHERED_BYTES = 1024 * 1024;
/** The same, for a body that seems to be in memory already: a form or a blob. */
const MAX_IN_MEMORY_BYTES = 64 * 1024 * 1024;
/** In bytes or characters. A socket's buffers take this much, read or not. */
const MAX_SHORT_SIZE = 16 * 1024;
/** How long to wait for a form, or a body that says that it is small enough. */
const GATHER_MS = 1_000;
/** The same, for a body that is known not to come from a stream. */
const VALUE_MS = 10_000;

/** As much of a Node `Readable` as is needed to hear of its failure. */
export interface NodeStream {
  readonly errored?: unknown;
  on(event: "error", listener: (error: unknown) => void): unknown;
}

const taken = new WeakSet<ReadableStream>();

/** A copy, in this realm's classes, of a body that could change while it waits. */
export function snapshot(body: BodyInit | null | undefined): BodyInit | null {
  if (typeof body !== "object" || body === null) return body ?? null;
  if (ArrayBuffer.isView(body)) {
    return new Uint8Array(body.buffer, body.byteOffset, body.byteLength)
      .slice();
  }
  if (tagOf(body) === "ArrayBuffer") {
    return new Uint8Array(body as ArrayBuffer).slice().buffer;
  }
  if (isParams(body)) return new URLSearchParams(String(body));
  if (!isForm(body)) return body;
  const copy = new FormData();
  for (const [name, value] of body) copy.append(name, value);
  return copy;
}

/** Streams and iterators, which some runtimes take too, can be read only once. */
export function isReplayable(body: BodyInit | null): boolean {
  return typeof body !== "object" || body === null ||
    !(isStream(body) || Symbol.asyncIterator in body ||
      "next" in body);
}

export function isNodeStream(body: unknown): body is NodeStream {
  return typeof body === "object" && body !== null &&
    Symbol.asyncIterator in body && "on" in body;
}

/** Whether a body is sure to be small enough that its upload cannot stall. */
export function isShort(body: BodyInit | null): boolean {
  if (body === null) return true;
  if (isParams(body)) return isShort(String(body));
  const { length, byteLength, size } = Object(body);
  return (byteLength ?? size ?? length) <= MAX_SHORT_SIZE;
}

/** The number in a Content-Length, if it holds one and nothing else. */
export function parseLength(value: string | null): number | undefined {
  return value && /^\d{1,15}$/.test(value) ? Number(value) : undefined;
}

/** Only a constructor that takes a body can tell that a stream has been read. */
export function isUsed(stream: ReadableStream): boolean {
  if (!(stream instanceof ReadableStream)) {
    return Object(stream).locked === true;
  }
  try {
    return stream.locked || new NativeResponse(stream).bodyUsed;
  } catch {
    return true;
  }
}

/** Whether `fetch` gives a body a type that says more than "text". */
export function hasOwnType(body: BodyInit | null): boolean {
  return isForm(body) || isParams(body) || (isBlob(body) && body.type !== "");
}

/** Lets go of a stream that will not be sent. */
export function cancelUnsent(body: BodyInit | null, reason: unknown): void {
  if (isStream(body)) body.cancel(reason).catch(() => {});
  else closeIfFileStream(body);
}

/** Whether a body is a stream only because it came in a `Request`. */
export function isTaken(body: BodyInit | null): boolean {
  return isStream(body) && taken.has(body);
}

/**
 * The body of a `Request`, which shows every body as a stream. One that is all
 * there becomes bytes again, so that it has a length and can be sent twice.
 */
export async function takeBody(
  owner: Request,
  signal: AbortSignal | undefined,
): Promise<BodyInit> {
  if (owner.bodyUsed) {
    throw new TypeError("Cannot fetch: the Request's body has been used");
  }
  const { headers } = owner;
  const length = Number(headers.get("content-length"));
  // With no framing, it was made here and not received.
  const isLocal = !length && !headers.has("transfer-encoding");
  const hasForm = isLocal &&
    headers.get("content-type")?.startsWith("multipart/form-data");
  // A blob shows as a byte stream, which a program's own stream seldom is.
  const isInMemory = hasForm || (isLocal && isByteStream(owner.body!));
  // Left untouched, a large body that is being passed on keeps its known length.
  let body = length > MAX_GATHERED_BYTES ? owner.body! : await gather(
    owner.body!.getReader(),
    isInMemory ? MAX_IN_MEMORY_BYTES : MAX_GATHERED_BYTES,
    hasForm || length > 0 ? GATHER_MS : 0,
    signal,
  );
  // Node may be slow to read a blob, and a copied `Request` has no byte stream.
  if (isLocal && isStream(body) && isMadeFromValue(owner)) {
    const reader = body.getReader();
    body = await gather(reader, MAX_IN_MEMORY_BYTES, VALUE_MS, signal);
  }
  if (isStream(body)) taken.add(body);
  return body;
}

/**
 * Whether Node shows that a `Request`, whose body is locked, was not made from a
 * stream. The Fetch standard refuses a stream in a "no-cors" request before it
 * refuses a locked body, so the error tells the two apart.
 */
function isMadeFromValue(owner: Request): boolean {
  if (!Reflect.get(globalThis, "process")?.versions?.undici) return false;
  try {
    new NativeRequest(owner, { method: "POST", mode: "no-cors", signal: null });
    return false;
  } catch (error) {
    return String(error).includes("Request object that has already been used");
  }
}

async function gather(
  reader: ReadableStreamDefaultReader<Uint8Array>,
  maxBytes: number,
  waitMs: number,
  signal: AbortSignal | undefined,
): Promise<BodyInit> {
  const chunks: Uint8Array[] = [];
  const delays = new Delays();
  const late = delays.wait(waitMs);
  try {
    for (let gathered = 0;;) {
      const read = reader.read();
      const result = await untilAborted(Promise.race([read, late]), signal);
      if (!result) return resume(chunks, read, reader);
      if (result.done) return concat(chunks);
      if (tagOf(result.value) !== "Uint8Array") {
        throw new TypeError(
          "Cannot fetch: a body's stream must give Uint8Arrays",
        );
      }
      // Empty chunks count too, or an endless run of them would never yield.
      if (chunks.length > 0) gathered += result.value.length || 1;
      if (gathered > maxBytes) return resume(chunks, read, reader);
      chunks.push(result.value);
    }
  } catch (error) {
    reader.cancel(error).catch(() => {});
    throw error;
  } finally {
    delays.endAll();
  }
}

/** A stream of `chunks`, then of what `read` brings, then of the rest. */
function resume(
  chunks: Uint8Array[],
  read: Promise<ReadableStreamReadResult<Uint8Array>> | undefined,
  reader: ReadableStreamDefaultReader<Uint8Array>,
): ReadableStream<Uint8Array> {
  return new ReadableStream({
    start(controller) {
      for (const chunk of chunks.splice(0)) controller.enqueue(chunk);
    },
    async pull(controller) {
      const { done, value } = await (read ?? reader.read());
      read = undefined;
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: (reason) => reader.cancel(reason),
  });
}
