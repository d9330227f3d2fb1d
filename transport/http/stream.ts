// The one interface between the client and its transports. Responses cross it
// in parts, since a `Response` made here would only be made into another.
import type { Trailers } from "./fields/trailers.ts";

/**
 * How far a failed request had got. "refused" is "unsent" by a connection that
 * worked and was closing, with a body that is fit to be sent again.
 */
export type Stage = "refused" | "unsent" | "sent" | "responded";

/**
 * A transport's side of one request and its response. All that belongs to an
 * exchange is here, so a connection may carry one stream or many at once.
 */
export interface HttpStream {
  /**
   * Called at most once. A throw is a refusal, and is not retried.
   * @param needsNewSocket Whether an old socket has just failed this request.
   */
  send(listener: ResponseListener, needsNewSocket: boolean): void;
  /**
   * The response, or the rest of it, is no longer wanted.
   * @param isUnread Whether the body awaited its reader, and has been cancelled.
   */
  abort(reason: unknown, isUnread: boolean): void;
  /** Whether the connection can serve another caller after `abort`. */
  readonly survivesAbort: boolean;
  /** Set if an upload goes on after its response. It rejects if that is cut short. */
  readonly lingering?: Promise<void>;
  /** When the upload last made progress, if that can be seen. */
  readonly wroteAt?: number;
  /** Set if there is an upload, and the reading of its body can be seen. */
  readonly upload?: UploadState;
  /** Whether reading an unwanted body to its end leaves its socket fit for reuse. */
  canDrain(): boolean;
  /** How far it had got when its listener was given `error`. */
  stageOf(error: unknown): Stage;
}

/** What the caller's own body has to do with a request that is late, or has failed. */
export interface UploadState {
  isAwaitingBody: boolean;
  hasBodyFailed: boolean;
}

/** Whoever waits for a response. */
export interface ResponseListener {
  readonly resolve: (response: ResponseParts) => void;
  readonly reject: (error: unknown) => void;
}

/** A response whose head has arrived. */
export interface ResponseParts {
  readonly type: ResponseType;
  readonly status: number;
  readonly statusText: string;
  readonly headers: Headers | readonly (readonly [string, string])[];
  /** Bytes, if all have arrived. */
  readonly body: Uint8Array | BodySource | null;
  /** The stated size of `body`; `Infinity` if there is none. */
  readonly length: number;
  /** Whether `body` keeps to `length`, which may else be that of an encoding. */
  readonly isLengthExact: boolean;
  /** The size of an encoded body as it travels, if that is stated. */
  readonly encodedLength: number | undefined;
  /** Unset if the transport cannot see them. */
  readonly trailers?: Trailers;
  /** Set for an opaque response or a WebSocket upgrade, which cannot be made again. */
  readonly original?: Response;
}

export type Chunk = ReadableStreamReadResult<Uint8Array>;

/** Where a body comes from. At most one read is under way. */
export interface BodySource {
  /** Whether each chunk has a buffer of its own, which a stream may take over. */
  readonly ownsChunks: boolean;
  /** `size` is a hint. */
  read(size: number): Promise<Chunk>;
  /** A quicker way to a whole body, which shows no progress. It goes without `read`. */
  readonly readAll?: () => Promise<ArrayBuffer>;
  cancel(reason: unknown): void;
}
