import { jitter } from "../../internal/backoff.ts";
import {
  checkOptions,
  integer,
  listOf,
  MS,
  override,
  type Rules,
  STRING,
} from "../../internal/check.ts";
import { isReplayable } from "./request_body.ts";
import type { Stage } from "./stream.ts";
import type { HttpRequest } from "./transport.ts";

/**
 * When a request is sent again. One whose body is a stream never is, once the
 * stream has been handed to the transport.
 */
export interface RetryOptions {
  /**
   * The most attempts, the first included.
   * @default {2}
   */
  attempts?: number;
  /**
   * The first back-off. It doubles each time, and up to half of it is taken off
   * at random.
   * @default {100}
   */
  backoffMs?: number;
  /**
   * The longest back-off.
   * @default {10000}
   */
  maxBackoffMs?: number;
  /**
   * Statuses to retry, such as `[429, 503]`. After the last attempt the
   * response is returned.
   * @default {[]}
   */
  statuses?: readonly number[];
  /**
   * The longest `Retry-After` to wait for. A response that asks for more is
   * returned at once.
   * @default {30000}
   */
  maxRetryAfterMs?: number;
  /**
   * Methods that may be repeated even though the server may have seen them. By
   * default the idempotent ones: GET, HEAD, OPTIONS, PUT and DELETE.
   */
  methods?: readonly string[];
}

/** All that a retry needs of a response. */
type Head = Pick<Response, "status" | "headers">;

export type Retry = Required<RetryOptions>;

export const DEFAULT_RETRY: Retry = {
  attempts: 2,
  backoffMs: 100,
  maxBackoffMs: 10_000,
  statuses: [],
  maxRetryAfterMs: 30_000,
  methods: ["GET", "HEAD", "OPTIONS", "PUT", "DELETE"],
};

const NO_RETRY: Retry = { ...DEFAULT_RETRY, attempts: 1 };

const RULES: Rules<RetryOptions> = {
  attempts: integer(1, Infinity),
  backoffMs: MS,
  maxBackoffMs: MS,
  statuses: listOf(integer(100, 999)),
  maxRetryAfterMs: MS,
  methods: listOf(STRING),
};

export function toRetry(
  base: Retry,
  options: RetryOptions | false | undefined,
): Retry {
  if (options === undefined) return base;
  if (options === false) return NO_RETRY;
  checkOptions("set retry", options, RULES);
  return override(base === NO_RETRY ? DEFAULT_RETRY : base, options);
}

/** How an attempt ended: with a response, or with how much the server saw. */
export type Attempt<R = Head> =
  | { response: R }
  | { error: unknown; failure: "unconnected" | Exclude<Stage, "responded"> };

/** The back-off before the next attempt, or `undefined` if there is to be none. */
export function retryDelay(
  retry: Retry,
  request: HttpRequest,
  attempt: Attempt,
  attemptsMade: number,
): number | undefined {
  if (
    attemptsMade >= retry.attempts || !maySendAgain(retry, request, attempt)
  ) {
    return undefined;
  }
  const backoffMs = jitter(
    Math.min(
      retry.backoffMs * 2 ** Math.min(attemptsMade - 1, 32),
      retry.maxBackoffMs,
    ),
  );
  const askedMs = "response" in attempt ? retryAfterMs(attempt.response) : 0;
  return askedMs > retry.maxRetryAfterMs
    ? undefined
    : Math.max(askedMs, backoffMs);
}

function maySendAgain(
  retry: Retry,
  request: HttpRequest,
  attempt: Attempt,
): boolean {
  if ("response" in attempt) {
    if (!retry.statuses.includes(attempt.response.status)) return false;
  } else if (attempt.failure === "unconnected") return true;
  else if (attempt.failure !== "sent") return isReplayable(request.body);
  const method = request.method.toUpperCase();
  return isReplayable(request.body) &&
    retry.methods.some((each) => each.toUpperCase() === method);
}

/** RFC 9110, 10.2.3: seconds or a date. Anything else asks for nothing. */
function retryAfterMs(response: Head): number {
  const value = response.headers.get("retry-after") ?? "";
  if (/^\d+$/.test(value)) return Number(value) * 1000;
  if (!/^[a-z]{3}/i.test(value)) return 0;
  const date = value.replace(/(?<=-[a-z]{3}-)\d\d(?= )/i, toFullYear);
  // The oldest form of date has no zone, and would be read as local time.
  return Date.parse(date.endsWith("GMT") ? date : `${date} GMT`) -
      Date.now() || 0;
}

/** RFC 9110, 5.6.7: two digits mean a year that is at most 50 ahead. */
function toFullYear(digits: string): string {
  const latest = new Date().getUTCFullYear() + 50;
  return String(latest - (latest - Number(digits)) % 100);
}
