import { encoder } from "../../codec/bytes.ts";
import type { UploadState } from "../stream.ts";
import { toMultipart } from "./multipart.ts";

/** A request's body, in a form that can be written. */
export interface Content {
  readonly data: Uint8Array | ReadableStream<unknown>;
  /** Unset for a stream. */
  readonly length: number | undefined;
  /** What `fetch` sends as its Content-Type, unless told. */
  readonly type?: string;
}

/** Takes every body that `fetch` does. */
export function toContent(body: unknown): Content {
  if (typeof body === "string") return ofText(body, "text/plain");
  const bytes = toBytes(body);
  if (bytes) return { data: bytes, length: bytes.length };
  if (body instanceof ReadableStream) {
    if (!body.locked) return { data: body, length: undefined };
    // Another request has taken it while this one waited for a slot.
    throw new TypeError("Cannot fetch: the body is a stream that is locked");
  }
  if (body instanceof URLSearchParams) {
    return ofText(String(body), "application/x-www-form-urlencoded");
  }
  if (body instanceof FormData) return ofForm(body);
  if (isBlob(body)) {
    const { data } = toContent(body.stream());
    return { data, length: body.size, type: `${body.type ?? ""}`.trim() };
  }
  const {
    [Symbol.asyncIterator]: iterate = Object(body)[Symbol.iterator],
    next,
  } = Object(body);
  // Node sends any array as text, and Deno one of bytes as a stream.
  const isText = body instanceof String ||
    (Array.isArray(body) && !body.every(toBytes));
  return (iterate || next) && !isText
    ? { data: toStream(iterate?.call(body) ?? body), length: undefined }
    : toContent(String(body));
}

/** The next chunk that has bytes. An empty one would end a chunked body. */
export async function nextBytes(
  reader: ReadableStreamDefaultReader<unknown>,
  state: UploadState,
): Promise<Uint8Array | undefined> {
  for (;;) {
    state.isAwaitingBody = true;
    const { done, value } = await reader.read();
    state.isAwaitingBody = false;
    if (done) return undefined;
    const bytes = chunkBytes(value);
    if (bytes.length > 0) return bytes;
  }
}

export function wrongLength(isShort: boolean, length: number): RangeError {
  return new RangeError(
    `its body is ${isShort ? "shorter" : "longer"} than its ` +
      `Content-Length (${length})`,
  );
}

/** The bytes of what a body's stream gave. Node's `fetch` lets that be text. */
function chunkBytes(chunk: unknown): Uint8Array {
  const bytes = typeof chunk === "string"
    ? encoder.encode(chunk)
    : toBytes(chunk);
  if (bytes) return bytes;
  throw new TypeError("a body's stream must give Uint8Arrays or strings");
}

/** The bytes of a buffer or a view, of any realm: `instanceof` knows only its own. */
function toBytes(value: unknown): Uint8Array | undefined {
  if (ArrayBuffer.isView(value)) {
    return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  }
  return Object(value)[Symbol.toStringTag] === "ArrayBuffer"
    ? new Uint8Array(value as ArrayBuffer)
    : undefined;
}

/** Also one of a library, whose `stream()` may give only an async iterable. */
function isBlob(value: unknown): value is Blob {
  return value instanceof Blob ||
    /^(Blob|File)$/.test(Object(value)[Symbol.toStringTag]);
}

/** Not as one blob, since Bun leaves a file on disk out of that. */
function ofForm(form: FormData): Content {
  const { parts, type } = toMultipart(form);
  const length = parts.reduce((sum, { size }) => sum + size, 0);
  async function* chunks() {
    for (const part of parts) yield* part.stream();
  }
  return { data: toStream(chunks()), length, type };
}

function ofText(text: string, type: string): Content {
  const data = encoder.encode(text);
  return { data, length: data.length, type: `${type};charset=UTF-8` };
}

/** Deno and Node take an iterable as a body. */
function toStream<T>(iterator: AsyncIterator<T>): ReadableStream<T> {
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await iterator.next();
      if (done) return controller.close();
      controller.enqueue(value);
    },
    cancel: async (reason) => void await iterator.return?.(reason),
  }, { highWaterMark: 0 });
}
