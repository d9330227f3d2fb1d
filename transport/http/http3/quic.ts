// What `http3` needs of a runtime. It is no more than Deno's QUIC can do.
import type { HostPort } from "../../net/address.ts";
import { ConnectionClosedError } from "../../net/errors.ts";
import type { LocalAddressOptions } from "../../net/local_address.ts";
import type { TlsSettings } from "../../net/tls_rules.ts";
import type { Decoders } from "../http1/decode.ts";
import { showCode } from "./protocol/errors.ts";

export interface Http3Runtime {
  readonly decoders: Decoders;
  /** Resolves once the event loop has looked for I/O. */
  poll(): Promise<void>;
  /** What to dial for a host name, in order. */
  lookup(hostname: string): Promise<readonly string[]>;
  /** Gives the way to open the connections of one transport. */
  planQuic(settings: QuicSettings): ConnectQuic;
}

export interface QuicSettings extends LocalAddressOptions {
  readonly tls: TlsSettings;
  readonly idleTimeoutMs: number;
  readonly congestionControl: "default" | "throughput" | "low-latency";
}

/** Resolves after the handshake, in which the server has agreed to HTTP/3. */
export type ConnectQuic = (
  dial: HostPort,
  serverName: string,
  signal: AbortSignal,
) => Promise<QuicConnection>;

/** Once it has closed, whatever waits on it or on a stream rejects with `closed`. */
export interface QuicConnection {
  readonly remoteAddress: HostPort;
  /** Resolves to why it has closed. */
  readonly closed: Promise<ConnectionClosedError>;
  /**
   * If the server allows no more for now, it calls `onBlocked` and waits. That
   * wait cannot be called off.
   */
  openStream(onBlocked: () => void): Promise<QuicStream>;
  openOneWay(): Promise<QuicWriter>;
  acceptOneWay(): Promise<QuicReader>;
  /** What has not been delivered, either way, is lost. */
  close(code?: number): void;
}

export interface QuicStream {
  readonly id: number;
  readonly reader: QuicReader;
  readonly writer: QuicWriter;
}

export interface QuicReader {
  /** A view that is good until the next read, or `null` at the end. */
  read(): Promise<Uint8Array | null>;
  /** Tells the server to send no more. No read may be under way. */
  stop(): void;
}

/** It cannot be reset. Without a last write, it stays open until its connection closes. */
export interface QuicWriter {
  /** `bytes` must not change afterwards. */
  write(bytes: Uint8Array, isLast: boolean): Promise<void>;
}

/** The server has reset a stream that was being read, or stopped one being written. */
export class StreamReset extends ConnectionClosedError {
  readonly errorCode: number;

  constructor(errorCode: number) {
    super(`the server reset the stream (${showCode(errorCode)})`);
    this.errorCode = errorCode;
  }
}
