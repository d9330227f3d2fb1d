import { showError } from "../../internal/text.ts";
import { CODE, showCode } from "../http/http3/protocol/errors.ts";
import {
  type QuicConnection,
  type QuicReader,
  type QuicStream,
  type QuicWriter,
  StreamReset,
} from "../http/http3/quic.ts";
import type { HostPort } from "../net/address.ts";
import { ConnectionClosedError } from "../net/errors.ts";

/** Most responses are small, and Deno's own reads take 64 KiB each. */
const FIRST_READ_BYTES = 2 * 1024;
const MAX_READ_BYTES = 256 * 1024;
/** A reset's code is only in the error's message. */
const RESET = /^(?:stream reset|sending stopped) by peer: error (\d+)/;

/** One of Deno's QUIC connections, with none of its web streams in sight. */
export class DenoQuicConnection implements QuicConnection {
  readonly remoteAddress: HostPort;
  readonly closed: Promise<ConnectionClosedError>;
  readonly #conn: Deno.QuicConn;
  readonly #incoming: ReadableStreamDefaultReader<Deno.QuicReceiveStream>;
  /** Deno ends a stream cleanly when it is aborted or collected, so these are kept. */
  readonly #unfinished = new Set<WritableStreamDefaultWriter<Uint8Array>>();

  constructor(conn: Deno.QuicConn) {
    const { hostname, port } = conn.remoteAddr;
    this.remoteAddress = { hostname, port };
    this.#conn = conn;
    this.#incoming = conn.incomingUnidirectionalStreams.getReader();
    this.closed = conn.closed.then(
      ({ closeCode }) =>
        new ConnectionClosedError(
          `the server closed the connection (${showCode(closeCode)})`,
        ),
      (cause) =>
        new ConnectionClosedError(
          cause.message === "timed out"
            ? "the server has been silent for too long (idleTimeoutMs)"
            : `the connection was lost: ${showError(cause)}`,
          { cause },
        ),
    );
  }

  async openStream(onBlocked: () => void): Promise<QuicStream> {
    const conn = this.#conn;
    const { readable, writable } = await conn.createBidirectionalStream()
      .catch(() => {
        onBlocked();
        return conn.createBidirectionalStream({ waitUntilAvailable: true })
          .catch(this.#throwClosed);
      });
    return {
      id: Number(writable.id),
      reader: this.#toReader(readable),
      writer: this.#toWriter(writable),
    };
  }

  async openOneWay(): Promise<QuicWriter> {
    return this.#toWriter(
      await this.#conn.createUnidirectionalStream({ waitUntilAvailable: true })
        .catch(this.#throwClosed),
    );
  }

  async acceptOneWay(): Promise<QuicReader> {
    const { value } = await this.#incoming.read().catch(this.#throwClosed);
    return value ? this.#toReader(value) : await this.#throwClosed();
  }

  close(closeCode: number = CODE.H3_NO_ERROR): void {
    this.#conn.close({ closeCode, reason: "" });
  }

  #toReader(stream: Deno.QuicReceiveStream): QuicReader {
    const reader = stream.getReader({ mode: "byob" });
    let space: Uint8Array<ArrayBuffer> | undefined;
    let hasEnded = false;
    return {
      read: () =>
        reader.read(space ?? new Uint8Array(FIRST_READ_BYTES)).then((chunk) => {
          if ((hasEnded = chunk.done)) return null;
          const { buffer, length } = chunk.value!;
          space = length < buffer.byteLength || length === MAX_READ_BYTES
            ? new Uint8Array(buffer)
            : new Uint8Array(Math.min(8 * length, MAX_READ_BYTES));
          return chunk.value!;
        }, this.#explain),
      stop: () => void (hasEnded || reader.cancel().catch(() => {})),
    };
  }

  #toWriter(stream: Deno.QuicSendStream): QuicWriter {
    const writer = stream.getWriter();
    this.#unfinished.add(writer);
    return {
      write: async (bytes, isLast) => {
        try {
          if (bytes.length > 0) await writer.write(bytes);
          if (!isLast) return;
          await writer.close();
          this.#unfinished.delete(writer);
        } catch (error) {
          this.#unfinished.delete(writer);
          await this.#explain(error);
        }
      },
    };
  }

  /** A stream's own error does not say why its connection ended. */
  readonly #explain = (error: unknown): Promise<never> => {
    const code = RESET.exec(Object(error).message)?.[1];
    if (code !== undefined) throw new StreamReset(Number(code));
    const { NotConnected, BadResource } = Deno.errors;
    if (error instanceof NotConnected || error instanceof BadResource) {
      return this.#throwClosed();
    }
    throw error;
  };

  readonly #throwClosed = async (): Promise<never> => {
    throw await this.closed;
  };
}
