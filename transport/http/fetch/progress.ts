import { now } from "../../../internal/clock.ts";
import { isByteStream, isStream } from "../../../internal/web/types.ts";
import type { UploadState } from "../stream.ts";

interface Progress {
  wroteAt: number | undefined;
  upload: UploadState | undefined;
}

/**
 * `body`, made to note in `progress` whenever the runtime takes a chunk, if it is
 * a stream. A byte stream is left alone: the runtime may know its length, which
 * a wrapper would hide.
 */
export function withProgress(
  body: BodyInit | null,
  progress: Progress,
): BodyInit | null {
  if (typeof body !== "object" || body === null) return body;
  if (isStream(body)) {
    return isByteStream(body) ? body : watchStream(body, noting(progress));
  }
  return Symbol.asyncIterator in body
    ? watchIterable(body as AsyncIterable<Uint8Array>, noting(progress))
    : body;
}

/** Makes one read of the caller's body. */
type Noted = <T extends { done?: boolean; value?: unknown }>(
  read: () => Promise<T>,
) => Promise<T>;

function noting(progress: Progress): Noted {
  const state = progress.upload = {
    isAwaitingBody: false,
    hasBodyFailed: false,
  } as UploadState;
  return async (read) => {
    state.isAwaitingBody = true;
    try {
      const result = await read();
      progress.wroteAt = now();
      // Node may leave a request hanging on a chunk that it cannot send.
      const { done, value } = result;
      state.hasBodyFailed ||= !done && typeof value !== "string" &&
        Object(value).byteLength === undefined;
      return result;
    } catch (error) {
      state.hasBodyFailed = true;
      throw error;
    } finally {
      state.isAwaitingBody = false;
    }
  };
}

function watchStream(
  stream: ReadableStream,
  noted: Noted,
): ReadableStream {
  // Taken late, so that a request that is refused can still cancel its body.
  let reader: ReadableStreamDefaultReader | undefined;
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await noted(() =>
        (reader ??= stream.getReader()).read()
      );
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: (reason) => (reader ?? stream).cancel(reason),
  }, { highWaterMark: 0 });
}

/** It stays an iterable, since Node lets only those give text. */
function watchIterable(
  chunks: AsyncIterable<Uint8Array>,
  noted: Noted,
): BodyInit {
  async function* watched() {
    const iterator = chunks[Symbol.asyncIterator]();
    const each: AsyncIterator<Uint8Array> = {
      next: () => noted(() => iterator.next()),
      return: iterator.return?.bind(iterator),
    };
    for await (const chunk of { [Symbol.asyncIterator]: () => each }) {
      yield chunk;
    }
  }
  return watched() as unknown as BodyInit;
}
