import net from "node:net";
import { IS_NODE } from "./runtime.ts";

const READ_BYTES = 64 * 1024;

/** One for all sockets, since each read is copied out before the next begins. */
let shared: Uint8Array | undefined;

/**
 * Opens a stream whose "data" is lent, and not given. Left to itself, Node makes
 * a buffer for each read, which costs a twentieth of a small HTTP request.
 */
export function connectLending(options: net.TcpNetConnectOpts): net.Socket {
  // On Deno, TLS reads the stream's "data" and keeps it. Bun has its own sockets.
  if (!IS_NODE) return net.connect(options);
  const buffer = shared ??= new Uint8Array(READ_BYTES);
  const bytes = buffer.buffer;
  function callback(count: number): true {
    stream.emit("data", new Uint8Array(bytes, 0, count));
    return true;
  }
  const stream = net.connect({ ...options, onread: { buffer, callback } });
  return stream;
}

/** `chunk`, or a copy if it is only lent. */
export function toKeep(chunk: Uint8Array): Uint8Array {
  return chunk.buffer === shared?.buffer ? chunk.slice() : chunk;
}
