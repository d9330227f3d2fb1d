interface FileStream {
  readonly autoClose?: boolean;
  on(event: "error", listener: () => void): unknown;
  destroy(): unknown;
}

/**
 * Closes a stream of `node:fs` that will not be sent, since nothing else would.
 * Any other source is left alone: to destroy a server's request is to hang up on
 * its client.
 */
export function closeIfFileStream(source: unknown): void {
  const stream: FileStream = Object(source);
  if (!("fd" in stream) || stream.autoClose !== true) return;
  // Unheard, a failure to open the file would end the process.
  stream.on("error", () => {});
  stream.destroy();
}
