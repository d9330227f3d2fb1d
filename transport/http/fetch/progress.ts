import { isByteStream, isStream } from "../../../internal/web/types.ts";

/**
 * `body`, made to call `onProgress` whenever the runtime takes a chunk, if it is
 * a stream. A byte stream is left alone: the runtime may know its length, which
 * a wrapper would hide.
 */
export function withProgress(
  body: BodyInit | null,
  onProgress: () => void,
): BodyInit | null {
  if (typeof body !== "object" || body === null) return body;
  if (isStream(body)) {
    return isByteStream(body) ? body : watchStream(body, onProgress);
  }
  return Symbol.asyncIterator in body
    ? watchIterable(body as AsyncIterable<Uint8Array>, onProgress)
    : body;
}

function watchStream(
  stream: ReadableStream,
  onProgress: () => void,
): ReadableStream {
  // Taken late, so that a request that is refused can still cancel its body.
  let reader: ReadableStreamDefaultReader | undefined;
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await (reader ??= stream.getReader()).read();
      onProgress();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: (reason) => (reader ?? stream).cancel(reason),
  }, { highWaterMark: 0 });
}

/** It stays an iterable, since Node lets only those give text. */
function watchIterable(
  chunks: AsyncIterable<Uint8Array>,
  onProgress: () => void,
): BodyInit {
  async function* watched() {
    for await (const chunk of chunks) {
      onProgress();
      yield chunk;
    }
  }
  return watched() as unknown as BodyInit;
}
