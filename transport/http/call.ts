import { untilAborted } from "../../internal/abort.ts";
import { matchesIntegrity } from "../../internal/web/integrity.ts";
import { throwToCaller } from "../../internal/stack.ts";
import { claim } from "../../internal/unclaimed.ts";
import { AcquireTimeoutError, ConnectError } from "../../pool/errors.ts";
import type { Settings } from "../../pool/options.ts";
import type { Lease } from "../../pool/lease.ts";
import type { PoolMap } from "../../pool/keyed/pool_map.ts";
import { callListener } from "../../internal/listener.ts";
import { now } from "../../internal/clock.ts";
import { FrameError } from "../codec/codec.ts";
import { openStream } from "./adapter.ts";
import { Route } from "./endpoints/route.ts";
import type { Service } from "./endpoints/service.ts";
import { type CallContext, Exchange, type Failure } from "./exchange.ts";
import { type CookieJar, storeCookies, withCookies } from "./fields/cookies.ts";
import type { HttpHooks } from "./hooks.ts";
import { Interrupt } from "./interrupt.ts";
import type { Policy } from "./options.ts";
import type { Delays } from "../../internal/delays.ts";
import type { AttemptWatcher, HttpProbe } from "./probe.ts";
import { Reconnect } from "./reconnect.ts";
import { followRedirect, mayFollow, redirectTarget } from "./redirect.ts";
import { Reply } from "./response/reply.ts";
import {
  type Arguments,
  checkRequest,
  checkUnsent,
  networkError,
} from "./request.ts";
import {
  cancelUnsent,
  isNodeStream,
  isReplayable,
  takeBody,
} from "./request_body.ts";
import { holdStrongly, holdWeakly } from "./response/pooled_response.ts";
import { takeOver } from "./response/body.ts";
import { type Attempt as AttemptOf, retryDelay } from "./retry.ts";
import type { ResponseParts } from "./stream.ts";
import type { TimerCache } from "./timer_cache.ts";
import type { HttpConnection, HttpRequest } from "./transport.ts";

type Attempt = AttemptOf<Reply>;

const MISDIRECTED = 421;
const PROMPT_RESENDS = 16;

/** What all the calls of one client share. */
export interface ClientContext {
  readonly pools: PoolMap<string, HttpConnection>;
  /** Takes the place of one origin's pool. */
  readonly service: Service | undefined;
  /** Those of an origin's pool. It is slow, and calls `optionsFor`. */
  settingsOf(origin: string): Settings;
  /** Whether a `ConnectError` is a network error, and not a fault of the set-up. */
  readonly opensSockets: boolean;
  readonly usesFetch: boolean;
  readonly probe: HttpProbe | undefined;
  readonly hooks: HttpHooks;
  readonly jar: CookieJar | undefined;
  readonly delays: Delays;
  readonly timers: TimerCache;
  isClosed: boolean;
}

/**
 * One call of `fetch` or `request`: its attempts and redirects, each on a slot of its own
 * that is given back before the next is taken.
 */
export class Call implements CallContext {
  readonly request: HttpRequest;
  readonly policy: Policy;
  signal: AbortSignal | undefined;
  readonly timers: TimerCache;
  route: Route | undefined;
  readonly #client: ClientContext;
  readonly #priority: number | undefined;
  /** The caller's own, whose abort is no failure. */
  readonly #givenSignal: AbortSignal | undefined;
  #exchange: Exchange | undefined;
  #watcher: AttemptWatcher | undefined;
  #interrupt: Interrupt | undefined;
  /** Set after a socket has failed it, since the idle ones may be no better. */
  #needsNewSocket = false;
  #wasMisdirected = false;
  #attempts = 1;
  #redirects = 0;
  #reconnects = 0;
  #resendDue: number | undefined;
  /** When the last attempt asked for its slot. */
  #askedAt = 0;
  /** Set while it waits for a server that cannot be reached. */
  #outage: Reconnect | undefined;

  constructor(client: ClientContext, policy: Policy, args: Arguments) {
    this.request = args.request;
    this.policy = policy;
    this.signal = this.#givenSignal = args.signal;
    this.timers = client.timers;
    this.#client = client;
    this.#priority = args.priority;
    const isForeign = args.signal && !(args.signal instanceof AbortSignal);
    if (isForeign || policy.timeoutMs < Infinity) this.#interruptible();
  }

  /** `present` makes what the caller gets. */
  async run<R>(
    bodyOwner: Request | undefined,
    present: (reply: Reply) => R,
  ): Promise<R> {
    const { onRequest, onResponse, onComplete, onError } = this.#client.hooks;
    const start = onComplete ? now() : 0;
    try {
      this.#watchBody();
      if (this.signal?.aborted) {
        // It is cancelled below, which marks its `Request` as used.
        if (bodyOwner) this.request.body = bodyOwner.body;
        // A hook might have put the request right.
        if (!onRequest) checkUnsent(this.request, this.#client.usesFetch);
        throw this.signal.reason;
      }
      if (bodyOwner) {
        this.request.body = await takeBody(bodyOwner, this.signal);
      }
      if (onRequest) await this.#wait(onRequest(this.request));
      for (;;) {
        const attempt = await this.#attempt();
        if (this.#movesOn(attempt)) continue;
        if (onResponse && "response" in attempt) {
          await this.#wait(
            onResponse(Reply.toResponse(attempt.response), this.request),
          );
        }
        const next = this.#resend(attempt) ?? this.#reconnect(attempt) ??
          this.#misdirected(attempt) ??
          this.#retry(attempt) ??
          this.#redirect(attempt);
        if (next && await next) continue;
        if ("error" in attempt) throw attempt.error;
        if (this.request.init?.integrity) {
          await this.#checkIntegrity(Reply.toResponse(attempt.response));
        }
        const result = present(attempt.response);
        this.#watcher?.redirectDecided();
        if (this.#interrupt) {
          this.#interrupt.unref();
          this.#exchange!.whenOver(this.#interrupt.end);
        }
        if (onComplete || onError) {
          const hold = this.#exchange!.isOver ? holdStrongly : holdWeakly;
          this.#reportEnd(
            onComplete && hold(Reply.toResponse(attempt.response)),
            start,
          );
        }
        return result;
      }
    } catch (error) {
      this.#interrupt?.end();
      this.route?.excuse();
      this.#exchange?.fail(error);
      this.#watcher?.redirectDecided({ error });
      cancelUnsent(this.request.body, error);
      try {
        if (claim(error)) await throwToCaller(error);
        throw error;
      } finally {
        callListener(() => onError?.(error, this.request));
      }
    }
  }

  #interruptible(): Interrupt {
    const { request, signal, policy } = this;
    this.#interrupt ??= new Interrupt(request, signal, policy.timeoutMs);
    this.signal = this.#interrupt.signal;
    return this.#interrupt;
  }

  /** Called again after the hooks, which may have put in another body. */
  #watchBody(): void {
    const { body } = this.request;
    if (isNodeStream(body)) this.#interruptible().watchBody(body);
  }

  /** Throws the failures that no retry may follow, and returns the others. */
  async #attempt(): Promise<Attempt> {
    this.#watchBody();
    const { request, signal } = this;
    checkRequest(request);
    const jar = request.init?.credentials === "omit"
      ? undefined
      : this.#client.jar;
    const sent = jar ? await this.#wait(withCookies(request, jar)) : request;
    const resends = this.#attempts - 1 + this.#redirects + this.#reconnects;
    const watcher = this.#client.probe?.watchAttempt(
      request,
      resends,
      this.#givenSignal,
    );
    this.#watcher = watcher;
    const { pools, service } = this.#client;
    const { origin } = request.url;
    const route = this.route = origin === service?.origin
      ? this.route ?? new Route(service)
      : undefined;
    let lease: Lease<HttpConnection>;
    try {
      const timeoutMs = this.#outage?.leftMs ?? this.policy.acquireTimeoutMs;
      const priority = this.#priority;
      this.#askedAt = now();
      const options = signal || timeoutMs !== undefined || priority
        ? { signal, timeoutMs, priority }
        : undefined;
      lease = await (route?.acquire(options) ?? pools.acquire(origin, options));
    } catch (error) {
      watcher?.ended({ error }, 0);
      const isLate = error instanceof AcquireTimeoutError && !error.cause &&
        !signal?.aborted;
      // The pool knows neither of the failed connects nor of the whole wait.
      if (isLate && this.#outage) throw this.#outage.timeoutError(request);
      if (!(error instanceof ConnectError)) throw error;
      return {
        error: this.#client.opensSockets ? networkError(request, error) : error,
        failure: "unconnected",
      };
    }
    const { connection } = lease;
    const stream = openStream(
      connection,
      route?.take(lease, sent) ?? sent,
    );
    const exchange = this.#exchange = new Exchange(lease, this, stream);
    if (watcher) {
      watcher.leased(connection);
      exchange.whenOver((failure) =>
        watcher.ended(failure, exchange.bodyBytes)
      );
    }
    signal?.throwIfAborted();
    this.#interrupt?.noteSent();
    // One endpoint's broken socket says nothing of another's.
    const needsNewSocket = this.#needsNewSocket && (route?.isRepeat ?? true);
    const sending = watcher
      ? watcher.sending(() => exchange.send(needsNewSocket))
      : exchange.send(needsNewSocket);
    this.#needsNewSocket = false;
    let source: ResponseParts;
    try {
      source = await sending;
    } catch (error) {
      if (exchange.failure) throw exchange.failure.error;
      if (route && stream.stageOf(error) === "refused") route.refused();
      exchange.fail(error);
      // The server has answered, though in a way that cannot be read.
      if (Object(error).cause instanceof FrameError) throw error;
      const stage = exchange.stream.stageOf(error);
      if (stage === "responded") throw error;
      this.#needsNewSocket = true;
      return { error, failure: stage };
    }
    route?.responded(source.status);
    const { retry, redirect } = this.policy;
    const mayRedirect = mayFollow(redirect, source.status);
    watcher?.responded(source, mayRedirect);
    // A body that nobody may want must not hold up or fail the call.
    const mayBeLeft = mayRedirect || retry.statuses.includes(source.status) ||
      source.status === MISDIRECTED;
    let body: BodyInit | null;
    try {
      const taken = takeOver(source, exchange, !mayBeLeft);
      body = taken instanceof Promise ? await taken : taken;
    } catch (error) {
      // Here, so that its endpoint is not excused as for a hook's throw.
      exchange.fail(error);
      throw error;
    }
    const response = new Reply(source, body, request.url, this.#redirects > 0);
    if (jar) await this.#wait(storeCookies(response, request.url, jar));
    return { response };
  }

  /**
   * A server may close each connection after so many requests, and refuse the same
   * one many times. That uses up no `retry`, and ends at the acquire deadline.
   */
  #resend(attempt: Attempt): Promise<true> | undefined {
    if (!("error" in attempt) || attempt.failure !== "refused") return;
    this.#resendDue ??= now() + (this.policy.acquireTimeoutMs ??
      this.#client.settingsOf(this.request.url.origin).acquireTimeoutMs);
    if (now() > this.#resendDue) return;
    // The pause lets the event loop turn, whatever the transport does.
    return ++this.#reconnects <= PROMPT_RESENDS
      ? Promise.resolve(true)
      : this.#client.delays.wait(1, this.signal).then(() => true);
  }

  /** Waits as `retryConnect` asks, if nothing was sent. It uses up no `retry`. */
  #reconnect(attempt: Attempt): Promise<true> | undefined {
    const isUnsent = "error" in attempt && attempt.failure === "unsent";
    if (isUnsent && isReplayable(this.request.body)) {
      const outage = this.#outage ??= this.#startOutage();
      const pauseMs = outage.pauseAfter(attempt.error);
      if (pauseMs !== undefined) return this.#pause(outage, pauseMs);
    }
    return this.#outage = undefined;
  }

  #startOutage(): Reconnect {
    const settings = this.#client.settingsOf(this.request.url.origin);
    return new Reconnect(
      settings.retryConnect,
      this.#askedAt,
      this.policy.acquireTimeoutMs ?? settings.acquireTimeoutMs,
    );
  }

  async #pause(outage: Reconnect, ms: number): Promise<true> {
    const isLast = ms >= outage.leftMs;
    await this.#client.delays.wait(ms, this.signal);
    // A close cuts the pause short, and the next acquire reports that.
    if ((isLast || outage.leftMs === 0) && !this.#client.isClosed) {
      throw outage.timeoutError(this.request);
    }
    this.#reconnects++;
    return true;
  }

  /** A connect that the pool does not see has failed. That uses up no `retry`. */
  #movesOn(attempt: Attempt): boolean {
    if (!this.route || !("error" in attempt)) return false;
    const mayMove = attempt.failure === "unsent" &&
      isReplayable(this.request.body) && this.route.movesOn();
    if (mayMove) this.#reconnects++;
    return mayMove;
  }

  /** RFC 9110, 15.5.20: any method may be tried again on another connection. */
  #misdirected(attempt: Attempt): Promise<true> | undefined {
    if ("error" in attempt || attempt.response.status !== MISDIRECTED) return;
    const mayResend = this.#client.opensSockets && !this.#wasMisdirected &&
      this.policy.retry.attempts > 1 && isReplayable(this.request.body);
    if (!mayResend) return;
    this.#wasMisdirected = this.#needsNewSocket = true;
    this.#reconnects++;
    this.#watcher?.redirectDecided();
    return this.#exchange!.leave().then(() => true);
  }

  /** Waits out the back-off, if there is to be another attempt. */
  #retry(attempt: Attempt): Promise<true> | undefined {
    const delayMs = retryDelay(
      this.policy.retry,
      this.request,
      attempt,
      this.#attempts,
    );
    if (delayMs === undefined) return undefined;
    // What this attempt came to says more than a time-out in the back-off would.
    const isTooLate = this.#interrupt && now() + delayMs >= this.#interrupt.due;
    return isTooLate ? undefined : this.#backOff(attempt, delayMs);
  }

  async #backOff(attempt: Attempt, delayMs: number): Promise<true> {
    const { hooks: { onRetry }, delays } = this.#client;
    const cause = "error" in attempt
      ? { error: attempt.error }
      : { response: Reply.toResponse(attempt.response) };
    const info = { attempt: ++this.#attempts, delayMs, ...cause };
    this.#watcher?.redirectDecided();
    await this.#wait(onRetry?.(this.request, info));
    await this.#exchange?.leave();
    await delays.wait(delayMs, this.signal);
    return true;
  }

  /** Resolves to whether the attempt's redirect, if it has one, is followed. */
  #redirect(attempt: Attempt): Promise<boolean> | undefined {
    if ("error" in attempt) return undefined;
    const to = redirectTarget(
      this.policy.redirect,
      this.request,
      attempt.response,
    );
    return to &&
      this.#follow(
        this.route?.toService(to) ?? to,
        Reply.toResponse(attempt.response),
      );
  }

  async #follow(to: URL, response: Response): Promise<boolean> {
    const { redirect } = this.policy;
    const { onRedirect } = this.#client.hooks;
    if (
      typeof redirect === "function" &&
      !await this.#wait(redirect(to, response))
    ) return false;
    followRedirect(this.request, response.status, to, this.#redirects++);
    this.#watcher?.redirectDecided();
    await this.#wait(onRedirect?.(this.request, response));
    await this.#exchange?.leave();
    this.route = undefined;
    return true;
  }

  /** As in `fetch`, the whole body is held back until it is known to be right. */
  async #checkIntegrity(response: Response): Promise<void> {
    const bytes = await response.clone().arrayBuffer();
    if (await matchesIntegrity(bytes, String(this.request.init.integrity))) {
      return;
    }
    throw networkError(this.request, new Error("integrity mismatch"));
  }

  #wait<T>(work: T): Promise<Awaited<T>> {
    return untilAborted(work, this.signal);
  }

  /** A hook must not keep a dropped response from being collected. */
  #reportEnd(response: { deref(): Response } | undefined, start: number): void {
    const { onComplete, onError } = this.#client.hooks;
    const report = (failure: Failure) =>
      callListener(() =>
        failure
          ? onError?.(failure.error, this.request)
          : onComplete?.(response!.deref(), this.request, {
            durationMs: now() - start,
          })
      );
    const exchange = this.#exchange!;
    let isLater = false;
    // Whoever ends it later, as by an abort, does so in another async context.
    new Promise<Failure>((resolve) =>
      exchange.whenOver((failure) => (isLater ? resolve : report)(failure))
    ).then(report);
    isLater = true;
  }
}
