// In Cloudflare's runtime, requests share a module's state, but each owns its
// timers, clock, promises and I/O, and may end without running any `finally`.
// Other code meets all that through `runtime`, and never asks where it runs.
import type { Duty } from "./heartbeat.ts";
import { markRequest, type Owner, ownPromise, tryAbort } from "./ownership.ts";
import {
  type OnWait,
  type Releasable,
  type Supervised,
  Supervisor,
} from "./supervisor.ts";
import { clearAnyTimeout, type TimerHandle, trySetTimeout } from "./timers.ts";

export type { Duty, OnWait, Owner, Supervisor, TimerHandle };

/** What workerd does differently from other runtimes. */
export interface Runtime {
  /** Whether all code sees one clock, and can rely on any timer that is set. */
  readonly sharesTime: boolean;
  /** Whether a WebSocket answers its peer's close by itself. */
  readonly answersClose: boolean;
  /** Whether a `Response` that is served is encoded as its Content-Encoding says. */
  readonly encodesBodies: boolean;
  /** Whether a finalizer may do I/O. */
  readonly runsFinalizers: boolean;
  /** It gives `undefined` if there is no timer to be had. */
  setTimeout(callback: () => void, ms: number): TimerHandle | undefined;
  /** What clears a timer that is set now, should fake timers come or go. */
  getClearTimeout(): (handle: TimerHandle) => void;
  /** A promise that any request may resolve, and that goes on in its maker's. */
  promise<T = void>(start: (resolve: (value: T) => void) => void): Promise<T>;
  /** Gives a test of whether the request that runs now is the one that runs then. */
  markRequest(): () => boolean;
  /** Aborts work that another request may have started. */
  abort(controller: AbortController, reason: unknown, owner?: Owner): void;
  /** Runs the abort of a `fetch` whose body has been cancelled. */
  abortFetch(abort: () => void): void;
  /** Set if callers can vanish. The pools of a map have its supervisor as `parent`. */
  supervise?<L extends Releasable>(
    pool: Supervised<L>,
    parent?: Supervisor<L>,
  ): Supervisor<L>;
}

const STANDARD: Runtime = {
  sharesTime: true,
  answersClose: true,
  encodesBodies: false,
  runsFinalizers: true,
  setTimeout: (callback, ms) => setTimeout(callback, ms),
  getClearTimeout: () => clearTimeout,
  promise: (start) => new Promise(start),
  markRequest: () => () => true,
  abort: (controller, reason) => controller.abort(reason),
  abortFetch: (abort) => abort(),
};

const WORKERD: Runtime = {
  sharesTime: false,
  answersClose: false,
  encodesBodies: true,
  runsFinalizers: false,
  setTimeout: trySetTimeout,
  getClearTimeout: () => clearAnyTimeout,
  promise: ownPromise,
  markRequest,
  abort: tryAbort,
  supervise: (pool, parent) => new Supervisor(pool, parent),
  // An older build logs an abort on the heels of an upload as uncaught.
  abortFetch: (abort) => void setTimeout(abort, 1),
};

/** `navigator` can be turned off in a Worker; `WebSocketPair` cannot. */
export const runtime: Runtime = "WebSocketPair" in globalThis
  ? WORKERD
  : STANDARD;
