import { watchAbort } from "../../internal/abort.ts";
import { runtime } from "../../internal/workerd/mod.ts";
import { type Lease, SlotLease } from "../../pool/lease.ts";
import { showMs } from "../../internal/text.ts";
import { now } from "../../internal/clock.ts";
import type { Timer } from "../../internal/timer.ts";
import { claimFor, unclaimed } from "../../internal/unclaimed.ts";
import { openStream } from "./adapter.ts";
import type { Route } from "./endpoints/route.ts";
import { HttpTimeoutError } from "./errors.ts";
import type { Policy } from "./options.ts";
import { describe, networkError } from "./request.ts";
import type { HttpStream, ResponseListener, ResponseParts } from "./stream.ts";
import type { TimerCache } from "./timer_cache.ts";
import type { HttpConnection, HttpRequest } from "./transport.ts";

/** How long the rest of an unwanted body may take, to save its socket. */
const DRAIN_MS = 250;

/** What an exchange waits for: the server, the body's reader, or an unwanted end. */
export type Awaited = "headers" | "chunk" | "reader" | "drain";

export type Failure = { readonly error: unknown } | undefined;

/** What all the exchanges of one call share. */
export interface CallContext {
  readonly request: HttpRequest;
  readonly policy: Policy;
  readonly signal: AbortSignal | undefined;
  readonly timers: TimerCache;
  /** Set if the request goes to one of several endpoints. */
  readonly route: Route | undefined;
}

/**
 * One request's hold on its slot. However it ends (by its body's end, a signal,
 * a time-out or the pool) it ends here, once, and the slot goes back.
 */
export class Exchange {
  readonly call: CallContext;
  readonly stream: HttpStream;
  /** Set once it has failed. */
  failure: Failure;
  /** Told of a failure. It is whoever waits for the server at the time. */
  onFail: ((error: unknown) => void) | undefined;
  /** Where the request was made, for a body that fails or is forgotten. */
  callSite: Error | undefined;
  /** How much of the body has arrived. */
  bodyBytes = 0;
  isOver = false;
  readonly #lease: Lease<HttpConnection>;
  readonly #timer: Timer;
  readonly #unwatch: (() => void) | undefined;
  #onEnd: (() => void)[] | undefined;
  /** Holds the slot in its place, for an upload that outlasts its response. */
  #rest: Exchange | undefined;
  #isLong = false;
  #awaited: Awaited = "headers";
  #due = Infinity;

  constructor(
    lease: Lease<HttpConnection>,
    call: CallContext,
    stream = openStream(lease.connection, call.request),
  ) {
    const { signal, timers } = this.call = call;
    this.stream = stream;
    this.#lease = lease;
    this.#timer = timers.take((time) => this.#ring(time));
    this.#unwatch = signal &&
      watchAbort(signal, () => this.fail(signal.reason));
    // Through a promise, so that in a Worker it runs in this request's context.
    runtime.promise<Error>((resolve) => SlotLease.onRevoke(lease, resolve))
      .then((error) => this.fail(unclaimed(error)));
  }

  /** Sends the request. A throw is the transport's refusal, and ends nothing. */
  send(needsNewSocket: boolean): Promise<ResponseParts> {
    let listener!: ResponseListener;
    const response = new Promise<ResponseParts>((resolve, reject) =>
      listener = { resolve, reject }
    );
    this.stream.send(listener, needsNewSocket);
    this.onFail = listener.reject;
    this.expect("headers");
    return response;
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
    this.#due = now() + this.#limitMs();
    this.#timer.ringBy(this.#due);
    this.#timer.keepAlive(awaited !== "reader");
  }

  /** The body has all arrived, so the connection is good for another. */
  complete(): void {
    if (!this.#end()) return;
    const { lingering } = this.stream;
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
    if (!this.#isLong && !this.isOver && this.stream.canDrain()) {
      this.expect("drain");
      await new Promise<void>((resolve) => (this.#onEnd ??= []).push(resolve));
    }
    (this.#rest ?? this).#drop();
  }

  /** The rest of the body is not wanted. */
  cancel(reason: unknown): void {
    if (!this.#end()) return;
    this.stream.abort(reason, this.#awaited === "reader");
    if (this.stream.survivesAbort) this.#lease.release();
    else this.#lease.discard(reason);
    this.#onEnd?.forEach((tell) => tell());
  }

  fail(error: unknown): void {
    if (this.isOver) return;
    // No chain of awaits leads from a stream to its reader.
    if (this.callSite) claimFor(this.callSite, error);
    this.failure = { error };
    const isAwaited = this.#awaited === "headers" || this.#awaited === "chunk";
    this.call.route?.failed(error, isAwaited, this.call.signal, this.stream);
    this.onFail?.(error);
    this.cancel(error);
  }

  /** The caller has its response, so the slot's last use is an exchange apart. */
  #awaitUpload(lingering: Promise<void>): void {
    const rest = this.#rest = new Exchange(this.#lease, this.call, this.stream);
    rest.expect("headers");
    lingering.then(
      () => rest.cancel(undefined),
      (cause) => rest.fail(networkError(this.call.request, cause)),
    );
  }

  #drop(): void {
    if (this.isOver) return;
    this.fail(new DOMException("The body was left behind", "AbortError"));
  }

  #limitMs(): number {
    if (this.#awaited === "drain") return DRAIN_MS;
    const { responseTimeoutMs, bodyTimeoutMs } = this.call.policy;
    return this.#awaited === "headers" ? responseTimeoutMs : bodyTimeoutMs;
  }

  #end(): boolean {
    if (this.isOver) return false;
    this.call.timers.giveBack(this.#timer);
    this.#unwatch?.();
    return this.isOver = true;
  }

  #ring(time: number): void {
    const awaited = this.#awaited;
    const { wroteAt = -Infinity } = this.stream;
    // A server is not late while the upload goes on.
    if (awaited === "headers" || awaited === "chunk") {
      this.#due = Math.max(this.#due, wroteAt + this.#limitMs());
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
      unclaimed(
        new HttpTimeoutError(
          `Cannot finish ${describe(this.call.request)}: ${lack} for ` +
            `${showMs(this.#limitMs())} (${phase}TimeoutMs)`,
          { phase },
        ),
      ),
    );
  }
}
