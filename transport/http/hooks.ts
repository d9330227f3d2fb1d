import { FUNCTION, type Rules } from "../../internal/check.ts";
import type { HttpRequest } from "./transport.ts";

/**
 * What an {@linkcode HttpClient} calls along the way. The first four are
 * awaited, and a throw fails the request. Each request then ends in either
 * `onComplete` or `onError`, whose throws are ignored. All get the same
 * `request` object, and what they return is not used.
 */
export interface HttpHooks {
  /**
   * Called once, before a slot is taken. What it changes carries over to
   * retries and redirects, except credentials to another origin.
   */
  onRequest?(request: HttpRequest): unknown;
  /**
   * Called for every response, those that are redirected or retried too. To
   * read the body, read a clone.
   */
  onResponse?(response: Response, request: HttpRequest): unknown;
  /** Called before a redirect is followed, with the next request. */
  onRedirect?(request: HttpRequest, response: Response): unknown;
  /** Called before the back-off of a retry, with the request to be sent. */
  onRetry?(request: HttpRequest, retry: RetryInfo): unknown;
  /** Called when the last body has all arrived, or was cancelled. */
  onComplete?(
    response: Response,
    request: HttpRequest,
    timing: { durationMs: number },
  ): unknown;
  /** Called when the request fails, or later its body does. */
  onError?(error: unknown, request: HttpRequest): unknown;
}

/** Why and when a request is sent again. */
export interface RetryInfo {
  /** The number of the coming attempt. The first retry is attempt 2. */
  attempt: number;
  /** The back-off before it. */
  delayMs: number;
  /** How the last attempt failed, if it had no response. */
  error?: unknown;
  /** The last attempt's response, if it had one. */
  response?: Response;
}

export const HOOK_RULES: Rules<HttpHooks> = {
  onRequest: FUNCTION,
  onResponse: FUNCTION,
  onRedirect: FUNCTION,
  onRetry: FUNCTION,
  onComplete: FUNCTION,
  onError: FUNCTION,
};
