import type { EndpointLease } from "../../../pool/balanced/balanced_pool.ts";
import { AVOID } from "../../../pool/balanced/turns.ts";
import { type Finding, judge } from "../../../pool/balanced/finding.ts";
import type { Lease } from "../../../pool/lease.ts";
import type { AcquireOptions } from "../../../pool/options.ts";
import { HttpTimeoutError } from "../errors.ts";
import { withHeader } from "../request.ts";
import { isReplayable } from "../request_body.ts";
import type { HttpStream } from "../stream.ts";
import type { HttpConnection, HttpRequest } from "../transport.ts";
import { isBadRequest } from "./bad_request.ts";
import type { Service } from "./service.ts";

/** The most endpoints that one request turns to because the last could not be reached. */
const MAX_MOVES = 16;

/** One request's way over a service's endpoints, and what it shows of each. */
export class Route {
  readonly #service: Service;
  #tried: string[] = [];
  #movesLeft = MAX_MOVES;
  #endpoint = "";
  /** Set until there is nothing more to learn from it. */
  #lease: Lease<HttpConnection> | undefined;
  #hasResponse = false;
  #body: BodyInit | null = null;
  /** Whether this attempt's endpoint has had an earlier one. */
  isRepeat = false;

  constructor(service: Service) {
    this.#service = service;
  }

  /** Each further attempt goes to another endpoint, while there is one. */
  acquire(options: AcquireOptions | undefined): Promise<Lease<HttpConnection>> {
    const tried = this.#tried;
    const wanted = tried.length > 0 ? { ...options, [AVOID]: tried } : options;
    return this.#service.pool.acquire(wanted);
  }

  /** Gives `request` as the transport must have it, to reach the lease's endpoint. */
  take(lease: Lease<HttpConnection>, request: HttpRequest): HttpRequest {
    const { endpoint } = lease as EndpointLease<string, HttpConnection>;
    this.isRepeat = this.#tried.includes(endpoint);
    if (this.isRepeat) {
      this.#tried = [];
      this.#movesLeft = 0;
    }
    this.#tried.push(this.#endpoint = endpoint);
    this.#lease = lease;
    this.#hasResponse = false;
    this.#body = request.body;
    if (this.#service.opensSockets) return request;
    const { url } = request;
    const sent = withHeader(request, "host", (own) => own ?? url.host);
    sent.url = moved(url, endpoint);
    return sent;
  }

  /** Whether a request that was not sent goes on at once, as after a failed connect. */
  movesOn(): boolean {
    return this.#movesLeft-- > 0;
  }

  /** A connection that was closing in good order has turned it away: no fault. */
  refused(): void {
    this.excuse();
    this.#tried.pop();
  }

  responded(status: number): void {
    this.#hasResponse = true;
    if (status >= 502 && status <= 504) return this.#judge("failure");
    this.#judge(status >= 500 || status === 429 ? "error" : "success");
  }

  /** The exchange ends early. `isAwaited` if it was the server's turn. */
  failed(
    error: unknown,
    isAwaited: boolean,
    signal: AbortSignal | undefined,
    stream: HttpStream,
  ): void {
    const { name } = Object(error);
    const isLate = error instanceof HttpTimeoutError || name === "TimeoutError";
    const isFault = signal?.aborted ? isLate : name !== "AbortError";
    // A network error may come while the body awaits its reader.
    const counts = isFault && (isAwaited || name === "TypeError") &&
      !this.#mayBeCallers(error, isLate, stream);
    if (counts) this.#judge("failure");
    else this.excuse();
  }

  /** Or else one caller with a bad request could have every endpoint ejected. */
  #mayBeCallers(error: unknown, isLate: boolean, stream: HttpStream): boolean {
    const { upload } = stream;
    if (upload?.hasBodyFailed || (isLate && upload?.isAwaitingBody)) {
      return true;
    }
    if (this.#hasResponse) return false;
    const stage = stream.stageOf(error);
    if (isBadRequest(error, stage)) return true;
    // A stream that only the transport sees may have failed or stalled.
    return !upload && !isReplayable(this.#body) &&
      stage === "sent";
  }

  /** What follows is the caller's doing, and says nothing of the endpoint. */
  excuse(): void {
    if (!this.#hasResponse) this.#judge("nothing");
    this.#lease = undefined;
  }

  /** A server that was not told the service's name redirects to its own. */
  toService(url: URL): URL {
    const { origin, opensSockets } = this.#service;
    return !opensSockets && url.origin === this.#endpoint
      ? moved(url, origin)
      : url;
  }

  #judge(finding: Finding): void {
    if (this.#lease) judge(this.#lease, finding);
  }
}

function moved(url: URL, origin: string): URL {
  const { protocol, hostname, port } = new URL(origin);
  return Object.assign(new URL(url), { protocol, hostname, port });
}
