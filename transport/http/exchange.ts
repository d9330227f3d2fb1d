import { watchAbort } from "../../internal/abort.ts";
import { runtime } from "../../internal/workerd/mod.ts";
import { type Lease, SlotLease } from "../../pool/lease.ts";
import { showMs } from "../../internal/text.ts";
import { now, type Timer } from "../../internal/timer.ts";
import {
  type DirectConnection,
  directOf,
  type ResponseListener,
  type ResponseParts,
} from "./stream.ts";
import { HttpTimeoutError } from "./errors.ts";
import type { Policy } from "./options.ts";
import { describe, networkError } from "./request.ts";
import { isShort } from "./request_body.ts";
import type { TimerCache } from "./timer_cache.ts";
import type { HttpConnection, HttpRequest } from "./transport.ts";

/** How long the rest of an unwanted body may take, to save its socket. */
const DRAIN_MS = 250;

/** What an exchange waits for: the server, the body's reader, or an unwanted end. */
export type Awaited = "headers" | "chunk" | "reader" | "drain";

export type Failure = { readonly error: unknown } | undefined;

/**
 * One request's hold on its slot. However it ends (by its body's end, a signal,
 * a time-out or the pool) it ends here, once, and the slot goes back.
 */
export class Exchange {
  readonly connection: HttpConnection;
  readonly policy: Policy;
  /** Set once it has failed. */
  failure: Failure;
  /** Told of a failure. It is whoever waits for the server at the time. */
  onFail: ((error: unknown) => void) | undefined;
  /** Where the request was made, for the report if its body is forgotten. */
  callSite: Error | undefined;
  /** How much of the body has arrived. */
  bodyBytes = 0;
  isOver = false;
  readonly #lease: Lease<HttpConnection>;
  readonly #request: HttpRequest;
  readonly #signal: AbortSignal | undefined;
  readonly #direct: DirectConnection | undefined;
  /** Tells the transport that the response is no longer wanted. */
  #controller: Pick<AbortController, "abort"> | undefined;
  readonly #timers: TimerCache;
  readonly #timer: Timer;
  readonly #unwatch: (() => void) | undefined;
  #onEnd: (() => void)[] | undefined;
  /** Holds the slot in its place, for an upload that outlasts its response. */
  #rest: Exchange | undefined;
  /** The body that `fetch` was given. A redirect may take it off the request. */
  #upload: BodyInit | null = null;
  #isLong = false;
  #awaited: Awaited = "headers";
  #due = Infinity;

  constructor(
    lease: Lease<HttpConnection>,
    request: HttpRequest,
    policy: Policy,
    signal: AbortSignal | undefined,
    timers: TimerCache,
  ) {
    this.connection = lease.connection;
    this.#direct = directOf(this.connection);
    this.#signal = signal;
    this.#lease = lease;
    this.#request = request;
    this.policy = policy;
    this.#timers = timers;
    this.#timer = timers.take((time) => this.#ring(time));
    this.#unwatch = signal &&
      watchAbort(signal, () => this.fail(signal.reason));
    // Through a promise, so that in a Worker it runs in this request's context.
    runtime.promise<Error>((resolve) => SlotLease.onRevoke(lease, resolve))
      .then((error) => this.fail(error));
  }

  /** Sends the request. A throw is the transport's refusal, and ends nothing. */
  send(needsNewSocket: boolean): Promise<Response | ResponseParts> {
    if (this.#direct) return this.#sendDirect(this.#direct, needsNewSocket);
    this.#upload = this.#request.body;
    const { signal } = this.#controller = new AbortController();
    const sending = this.connection.exchange(this.#request, signal);
    this.expect("headers");
    return new Promise((resolve, reject) => {
      this.onFail = reject;
      Promise.resolve(sending).then((response) => {
        // A transport that ignores its signal may answer after all.
        if (this.isOver) return response.body?.cancel();
        resolve(response);
      }).catch(reject);
    });
  }

  /** Waits for `work`, unless the exchange fails first. */
  race<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.onFail = reject;
      work.then(resolve, reject);
      if (this.failure) reject(this.failure.error);
    });
  }

  /** Starts the time-out for the next step. */
  expect(awaited: Awaited): void {
    if (this.isOver || this.#awaited === "drain") return;
    this.#awaited = awaited;
    this.#due = now() + this.#limitMs;
    this.#timer.ringBy(this.#due);
    this.#timer.keepAlive(awaited !== "reader");
  }

  /** The body has all arrived, so the connection is good for another. */
  complete(): void {
    if (!this.#end()) return;
    const lingering = this.#direct?.lingering;
    if (lingering) this.#awaitUpload(lingering);
    else this.#lease.release();
    this.#onEnd?.forEach((tell) => tell());
  }

  /** Calls `tell` once the slot has gone back. */
  whenOver(tell: (failure: Failure) => void): void {
    const next = () =>
      this.#rest ? this.#rest.whenOver(tell) : tell(this.failure);
    if (this.isOver) next();
    else (this.#onEnd ??= []).push(next);
  }

  /** More of the body is left than is read ahead. */
  noteLong(): void {
    this.#isLong = true;
    if (this.#awaited === "drain") this.#drop();
  }

  /** Frees the slot of a response that the caller will not see. */
  async leave(): Promise<void> {
    // Once its response has ended, Deno reuses a socket whose upload is stuck.
    if (!this.#isLong && !this.isOver && isShort(this.#upload)) {
      this.expect("drain");
      await new Promise<void>((resolve) => (this.#onEnd ??= []).push(resolve));
    }
    (this.#rest ?? this).#drop();
  }

  /** The rest of the body is not wanted. */
  cancel(reason: unknown): void {
    if (!this.#end()) return;
    const abort = () => this.#controller?.abort(reason);
    // A body that awaited its reader has been cancelled.
    if (this.#awaited === "reader" && !this.#direct) runtime.abortFetch(abort);
    else abort();
    if ("isStateless" in this.connection) this.#lease.release();
    else this.#lease.discard(reason);
    this.#onEnd?.forEach((tell) => tell());
  }

  fail(error: unknown): void {
    if (this.isOver) return;
    this.failure = { error };
    this.onFail?.(error);
    this.cancel(error);
  }

  #sendDirect(
    direct: DirectConnection,
    needsNewSocket: boolean,
  ): Promise<ResponseParts> {
    let listener!: ResponseListener;
    const answer = new Promise<ResponseParts>((resolve, reject) =>
      listener = { resolve, reject }
    );
    direct.send(this.#request, listener, needsNewSocket);
    this.#controller = direct;
    this.onFail = listener.reject;
    this.expect("headers");
    return answer;
  }

  /** The caller has its response, so the slot's last use is an exchange apart. */
  #awaitUpload(lingering: Promise<void>): void {
    const rest = this.#rest = new Exchange(
      this.#lease,
      this.#request,
      this.policy,
      this.#signal,
      this.#timers,
    );
    rest.#controller = this.#controller;
    rest.expect("headers");
    lingering.then(
      () => rest.cancel(undefined),
      (cause) => rest.fail(networkError(this.#request, cause)),
    );
  }

  #drop(): void {
    if (this.isOver) return;
    this.fail(new DOMException("The body was left behind", "AbortError"));
  }

  get #limitMs(): number {
    if (this.#awaited === "drain") return DRAIN_MS;
    const { responseTimeoutMs, bodyTimeoutMs } = this.policy;
    return this.#awaited === "headers" ? responseTimeoutMs : bodyTimeoutMs;
  }

  #end(): boolean {
    if (this.isOver) return false;
    this.#timers.giveBack(this.#timer);
    this.#unwatch?.();
    return this.isOver = true;
  }

  #ring(time: number): void {
    const awaited = this.#awaited;
    // A server that answers as it reads is not late while the upload goes on.
    if (awaited === "chunk" && this.#direct) {
      this.#due = Math.max(this.#due, this.#direct.wroteAt + this.#limitMs);
    }
    if (time < this.#due) return this.#timer.ringBy(this.#due);
    if (awaited === "drain") return this.#drop();
    const phase = awaited === "headers" ? "response" : "body";
    const lack = {
      headers: "no response came",
      chunk: "no more of its body came",
      reader: "nobody read or cancelled its body",
    }[awaited];
    if (awaited === "reader") SlotLease.reportLeak(this.#lease, this.callSite!);
    this.fail(
      new HttpTimeoutError(
        `Cannot finish ${describe(this.#request)}: ${lack} for ` +
          `${showMs(this.#limitMs)} (${phase}TimeoutMs)`,
        { phase },
      ),
    );
  }
}
