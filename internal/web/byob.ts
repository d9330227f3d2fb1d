type Stream = ReadableStream<Uint8Array>;

/**
 * Lets a stream give a BYOB reader, as the body of `fetch` does. A true byte stream
 * would cost every reader something, so only those who ask for one pay for a copy.
 */
export function withByob(stream: Stream | null): Stream | null {
  if (!stream || Object.hasOwn(stream, "getReader")) return stream;
  return Object.defineProperty(stream, "getReader", {
    value: getReader,
    writable: true,
    configurable: true,
  });
}

function getReader(this: Stream, options?: { mode?: "byob" }): unknown {
  try {
    return Object.getPrototypeOf(this).getReader.call(this, options);
  } catch (error) {
    if (options?.mode !== "byob" || this.locked) throw error;
    return copyOf(this.getReader()).getReader({ mode: "byob" });
  }
}

function copyOf(reader: ReadableStreamDefaultReader<Uint8Array>): Stream {
  return new ReadableStream({
    type: "bytes",
    async pull(controller) {
      let chunk = await reader.read();
      while (chunk.value?.length === 0) chunk = await reader.read();
      if (!chunk.done) return controller.enqueue(new Uint8Array(chunk.value));
      controller.close();
      controller.byobRequest?.respond(0);
    },
    cancel: (reason) => reader.cancel(reason),
  });
}
