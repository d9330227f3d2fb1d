import type { Socket } from "node:net";
import { Duplex } from "node:stream";
import { Slab } from "../codec/bytes.ts";

const READ_BYTES = 32 * 1024;
const slab = new Slab();

/** One of Deno's Unix connections, as much like a `node:net` socket as TLS needs. */
export function toNodeStream(conn: Deno.Conn): Socket {
  // Made at the first read, so that a connection that is refused needs none.
  let buffer: Uint8Array | undefined;
  async function writeAll(bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length;) {
      at += await conn.write(bytes.subarray(at));
    }
  }
  const stream = new Duplex({
    read() {
      conn.read(buffer ??= new Uint8Array(READ_BYTES)).then(
        (count) => this.push(count === null ? null : copy(buffer!, count)),
        (error) => this.destroy(error),
      );
    },
    write: (bytes, _, done) => void writeAll(bytes).then(() => done(), done),
    final: (done) => void conn.closeWrite().then(() => done(), done),
    destroy(error, done) {
      conn.close();
      done(error);
    },
  });
  return Object.assign(stream, {
    ref: () => conn.ref(),
    unref: () => conn.unref(),
  }) as unknown as Socket;
}

function copy(buffer: Uint8Array, count: number): Uint8Array {
  const bytes = slab.take(count);
  bytes.set(buffer.subarray(0, count));
  return bytes;
}
