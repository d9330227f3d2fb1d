import { now } from "../../internal/clock.ts";
import { showMs } from "../../internal/text.ts";
import { Timer } from "../../internal/timer.ts";
import { watchAbort } from "../../internal/abort.ts";
import { unclaimed } from "../../internal/unclaimed.ts";
import { HttpTimeoutError } from "./errors.ts";
import { describe, networkError } from "./request.ts";
import type { NodeStream } from "./request_body.ts";
import type { HttpRequest } from "./transport.ts";

/**
 * One signal for all that can end a call from outside: the caller's signal,
 * `timeoutMs`, and a body that fails before it is sent. A call with no more than
 * a plain `AbortSignal` does without it.
 */
export class Interrupt {
  readonly signal: AbortSignal;
  /** When `timeoutMs` runs out. */
  readonly due: number;
  readonly #controller = new AbortController();
  readonly #request: HttpRequest;
  readonly #timer: Timer | undefined;
  #unwatch: (() => void) | undefined;
  /** The body whose errors no transport has taken on yet. */
  #unsent: NodeStream | undefined;

  constructor(
    request: HttpRequest,
    given: AbortSignal | undefined,
    timeoutMs: number,
  ) {
    const controller = this.#controller;
    this.signal = controller.signal;
    this.#request = request;
    this.due = now() + timeoutMs;
    // A polyfill may have no reason, and then gets the standard's.
    const follow = () => controller.abort(given!.reason);
    if (given?.aborted) follow();
    else if (given) this.#unwatch = watchAbort(given, follow);
    if (timeoutMs === Infinity) return;
    this.#timer = new Timer(() => {
      const message = `Cannot finish ${describe(request)}: it took over ` +
        `${showMs(timeoutMs)} (timeoutMs)`;
      controller.abort(
        unclaimed(new HttpTimeoutError(message, { phase: "call" })),
      );
    });
    this.#timer.ringBy(this.due);
    this.#timer.keepAlive(true);
  }

  /** The listener stays for good, since an error with none ends the process. */
  watchBody(body: NodeStream): void {
    if (this.#unsent === body) return;
    this.#unsent = body;
    const fail = (cause: unknown) => {
      if (this.#unsent !== body) return;
      this.#controller.abort(networkError(this.#request, cause));
    };
    body.on("error", fail);
    if (body.errored) fail(body.errored);
  }

  /** A transport may end the body with an error of its own, as at an early answer. */
  noteSent(): void {
    this.#unsent = undefined;
  }

  /** The caller has its response, and a body that nobody reads holds no process. */
  unref(): void {
    this.#timer?.keepAlive(false);
  }

  readonly end = (): void => {
    this.#timer?.cancel();
    this.#unwatch?.();
  };
}
