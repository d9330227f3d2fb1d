// How the client hears from a transport that parses responses itself. Going
// through `exchange` would make a `Response` only to make another from it.
import type {
  HttpConnection,
  HttpRequest,
  HttpTransport,
} from "./transport.ts";

export type Chunk = ReadableStreamReadResult<Uint8Array>;

/** Where a body comes from. At most one read is under way. */
export interface BodySource {
  /** Whether each chunk has a buffer of its own, which a stream may take over. */
  readonly ownsChunks: boolean;
  /** `size` is a hint. */
  read(size: number): Promise<Chunk>;
  cancel(reason: unknown): void;
}

/** What a response knows beside its body. */
export interface ResponseHead {
  readonly type: ResponseType;
  readonly status: number;
  readonly statusText: string;
  readonly headers: Headers | readonly (readonly [string, string])[];
  /** The Content-Length of a body that is decoded, which `headers` then lacks. */
  readonly encodedLength?: number;
}

/** A response in parts. */
export interface ResponseParts extends ResponseHead {
  /** Bytes, if all have arrived. */
  readonly content: Uint8Array | BodySource | null;
  /** The size of `content`; `Infinity` if it is not known. */
  readonly length: number;
}

/** Whoever waits for a response. */
export interface ResponseListener {
  resolve(answer: ResponseParts): void;
  reject(error: unknown): void;
}

export interface DirectConnection {
  /**
   * As `exchange`.
   * @param needsNewSocket Whether an old socket has just failed this request.
   */
  send(
    request: HttpRequest,
    listener: ResponseListener,
    needsNewSocket: boolean,
  ): void;
  /** As the abort of `exchange`'s signal. */
  abort(reason: unknown): void;
  /** Set if an upload goes on after its response. It rejects if that is cut short. */
  readonly lingering: Promise<void> | undefined;
  /** When an upload last made progress. */
  readonly wroteAt: number;
}

/** The hidden member by which a connection offers the direct way. */
export const DIRECT: unique symbol = Symbol("direct");

export function directOf(
  connection: HttpConnection,
): DirectConnection | undefined {
  return (connection as { [DIRECT]?: DirectConnection })[DIRECT];
}

/** Transports for which a failure to connect is a network error, as in `fetch`. */
export const socketTransports: WeakSet<HttpTransport> = new WeakSet();
