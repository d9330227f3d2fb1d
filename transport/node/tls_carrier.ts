import type net from "node:net";
import { Duplex } from "node:stream";
import { IS_DENO } from "./runtime.ts";

/**
 * Given a socket itself, Deno 2.9's TLS goes on reading it while paused, can
 * lose the end of the input, and takes a reset for that end. So there it gets a
 * plain stream, and `NodeSocket` pauses and watches the socket beneath.
 */
export const NEEDS_CARRIER = IS_DENO;

const carriers = new WeakMap<net.Socket, net.Socket>();

/**
 * Notes that `stream` is TLS on `socket`, and gives the real socket at the
 * bottom. Through an https proxy, `socket` is TLS too.
 */
export function carrierOf(stream: net.Socket, socket: net.Socket): net.Socket {
  const carrier = carriers.get(socket) ?? socket;
  carriers.set(stream, carrier);
  // The layer below may have paused it.
  if (NEEDS_CARRIER) carrier.resume();
  else if (carrier !== socket) {
    // Bun does not pass these down from TLS inside TLS.
    stream.ref = () => (socket.ref(), stream);
    stream.unref = () => (socket.unref(), stream);
  }
  return carrier;
}

/** What to start TLS on. */
export function forTls(socket: net.Socket): net.Socket {
  if (!NEEDS_CARRIER) return socket;
  const stream = new Duplex({
    read() {},
    write: (chunk, _, done) => void socket.write(chunk, done),
    final: (done) => void socket.end(done),
    destroy(error, done) {
      socket.destroy();
      done(error);
    },
  });
  stream.on("error", () => {});
  socket.on("data", (chunk) => stream.push(chunk));
  socket.on("end", () => stream.push(null));
  socket.on("error", (error) => stream.destroy(error));
  socket.resume();
  return stream as net.Socket;
}
