import {
  BOOLEAN,
  either,
  integer,
  limit,
  oneOf,
  POSITIVE_MS,
  type Rules,
} from "../../../internal/check.ts";
import type { Http1Options } from "../http1/options.ts";
import { MAX_FRAME_SIZE, MIN_FRAME_SIZE } from "./protocol/frames.ts";
import { MAX_WINDOW } from "./protocol/windows.ts";

/** Options of `http2`. */
export interface Http2Options extends Http1Options {
  /**
   * How to speak HTTP/2 for http URLs: `true` if the server is known to, or
   * `"upgrade"` to ask it first. Otherwise they use HTTP/1.1.
   * @default {false}
   */
  h2c?: boolean | "upgrade";
  /**
   * The most requests at once on one connection. The server may allow fewer.
   * @default {100}
   */
  maxConcurrentStreams?: number;
  /**
   * The most bytes of one response that the server may send ahead of its reader.
   * @default {1048576}
   */
  initialWindowSize?: number;
  /**
   * The most bytes in a frame from the server.
   * @default {16384}
   */
  maxFrameSize?: number;
  /**
   * The most bytes of a response's headers, counting 32 more for each. By
   * default, `maxHeaderBytes`.
   */
  maxHeaderListSize?: number;
  /**
   * How long the server may be silent before it is sent a PING.
   * @default {60000}
   */
  pingIntervalMs?: number;
  /**
   * How long it may stay silent after a PING before the connection counts as dead.
   * @default {15000}
   */
  pingTimeoutMs?: number;
}

export const DEFAULTS = {
  maxConcurrentStreams: 100,
  initialWindowSize: 1024 * 1024,
  maxFrameSize: MIN_FRAME_SIZE,
  pingIntervalMs: 60_000,
  pingTimeoutMs: 15_000,
} as const;

export const HTTP2_RULES: Rules<Omit<Http2Options, keyof Http1Options>> = {
  h2c: either(BOOLEAN, oneOf("upgrade")),
  maxConcurrentStreams: limit(1),
  initialWindowSize: integer(1, MAX_WINDOW),
  maxFrameSize: integer(MIN_FRAME_SIZE, MAX_FRAME_SIZE),
  maxHeaderListSize: limit(1),
  pingIntervalMs: POSITIVE_MS,
  pingTimeoutMs: POSITIVE_MS,
};
