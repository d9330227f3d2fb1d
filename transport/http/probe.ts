// What the client tells `otel/`; see pool/reporting/telemetry.ts.
import type { Telemetry } from "../../pool/reporting/telemetry.ts";
import type { PoolContext } from "../../pool/transport.ts";
import type { ChannelEvent } from "../net/events.ts";
import type { Peer } from "../net/observer.ts";
import type { ResponseParts } from "./stream.ts";
import type { Failure } from "./exchange.ts";
import type {
  HttpConnection,
  HttpRequest,
  HttpTransport,
} from "./transport.ts";

/** What an SDK throws never gets through it. */
export interface HttpProbe {
  /** For the client's pools, whose keys are origins. */
  readonly poolTelemetry: Telemetry;
  /** Gives each connect a `watchSocket`. */
  watchTransport(transport: HttpTransport): HttpTransport;
  /** Called in the caller's own context, before the wait for a slot. */
  watchAttempt(
    request: HttpRequest,
    resends: number,
    signal: AbortSignal | undefined,
  ): AttemptWatcher;
}

export interface AttemptWatcher {
  leased(connection: HttpConnection): void;
  /** Calls `send`, with the trace's headers on the request. It throws what that does. */
  sending<T>(send: () => T): T;
  /** If it may redirect, its outcome is not known before `redirectDecided`. */
  responded(response: ResponseParts, mayRedirect: boolean): void;
  /** Its redirect is followed, left to the caller, or fails. Only the first counts. */
  redirectDecided(failure?: Failure): void;
  /** Called once, when the slot has gone back or could not be had. */
  ended(failure: Failure, bodyBytes: number): void;
}

export interface WatchedContext extends PoolContext {
  /**
   * For a transport with sockets of its own. Gives the listener for one.
   *
   * @param differs How it is other than TCP to the origin.
   */
  watchSocket?(differs?: Partial<Peer>): (event: ChannelEvent) => void;
  /** Called once that is agreed, which is after `watchSocket`. */
  speaksHttp2?(): void;
}
