import { limit, type Rules } from "../../../internal/check.ts";
import { FrameError } from "../../codec/codec.ts";

/** How much of a response, besides its body, is taken. */
export interface ResponseLimits {
  /**
   * The most bytes of a status line and its headers.
   * @default {262144}
   */
  maxHeaderBytes?: number;
  /**
   * The most headers. Deno takes time for them by the square of their number.
   * @default {2000}
   */
  maxHeaders?: number;
  /**
   * The most bytes of the line before a chunk: its size and its extensions.
   * @default {16384}
   */
  maxChunkLineBytes?: number;
  /**
   * The most bytes of the trailers after a chunked body.
   * @default {262144}
   */
  maxTrailerBytes?: number;
  /**
   * The most responses such as 100 and 103 before the final one.
   * @default {100}
   */
  maxInterimResponses?: number;
}

export type Limits = Readonly<Required<ResponseLimits>>;

export const DEFAULT_LIMITS: Limits = {
  maxHeaderBytes: 256 * 1024,
  maxHeaders: 2000,
  maxChunkLineBytes: 16 * 1024,
  maxTrailerBytes: 256 * 1024,
  maxInterimResponses: 100,
};

export const LIMIT_RULES: Rules<ResponseLimits> = {
  maxHeaderBytes: limit(1),
  maxHeaders: limit(0),
  maxChunkLineBytes: limit(1),
  maxTrailerBytes: limit(1),
  maxInterimResponses: limit(0),
};

/** `why` must hold none of the response's text, which may be secret. */
export function malformed(why: string): FrameError {
  return new FrameError(`the response ${why}`);
}

export function overLimit(limits: Limits, name: keyof Limits): FrameError {
  return malformed(`is over ${name} (${limits[name]})`);
}
