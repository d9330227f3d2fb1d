import { Backoff } from "../../internal/backoff.ts";
import { atOnce } from "../../internal/check.ts";
import { now } from "../../internal/clock.ts";
import { showMs } from "../../internal/text.ts";
import { AcquireTimeoutError, ConnectError } from "../../pool/errors.ts";
import type { Settings } from "../../pool/options.ts";
import { describe } from "./request.ts";
import type { HttpRequest } from "./transport.ts";

/**
 * `retryConnect`, for a connect that the pool does not see: one inside the
 * runtime's `fetch`, or that of a socket which replaces a dead one.
 */
export class Reconnect {
  readonly #backoff = new Backoff(20, 1_000);
  readonly #retryConnect: Settings["retryConnect"];
  readonly #since: number;
  readonly #due: number;
  #cause: unknown;

  /** `since` is when the request first asked for a slot. */
  constructor(
    retryConnect: Settings["retryConnect"],
    since: number,
    timeoutMs: number,
  ) {
    this.#retryConnect = retryConnect;
    this.#since = since;
    this.#due = since + timeoutMs;
  }

  /** What remains of the acquire deadline. */
  get leftMs(): number {
    return Math.max(this.#due - now(), 0);
  }

  /** The pause after `error`, or `undefined` if it is not to be waited out. */
  pauseAfter(error: unknown): number | undefined {
    // As on the pool, the predicate gets what the socket said, with its `code`.
    this.#cause = Object(error).cause ?? error;
    if (!this.#isRetried()) return undefined;
    const time = now();
    // The last pause is over, even if a test has stopped the clock.
    this.#backoff.until = Math.min(this.#backoff.until, time);
    this.#backoff.fail(time);
    return Math.min(this.#backoff.until - time, this.leftMs);
  }

  /** In the shape of the pool's own, so that callers need not know the transport. */
  timeoutError(request: HttpRequest): AcquireTimeoutError {
    const cause = this.#cause;
    const failure = new ConnectError(
      // Deno's text for the cause holds the whole URL.
      `Cannot open a connection to ${request.url.origin}`,
      { cause },
    );
    const waited = showMs(now() - this.#since);
    return new AcquireTimeoutError(
      `Cannot send ${describe(request)}: waited ${waited} for a connection ` +
        "(acquireTimeoutMs)",
      { cause: failure },
    );
  }

  #isRetried(): boolean {
    const retryConnect = this.#retryConnect;
    try {
      if (typeof retryConnect !== "function") return retryConnect;
      return Boolean(atOnce("retryConnect", retryConnect(this.#cause)));
    } catch {
      // The caller then gets the error of the connect, which is the one it needs.
      return false;
    }
  }
}
