import type { Transport } from "../../pool/transport.ts";

/** A request on its way out. Hooks may change any of it. */
export interface HttpRequest {
  /** An http or https URL. */
  url: URL;
  /** The method, such as `"GET"`. */
  method: string;
  /** The headers, with the client's defaults filled in. */
  headers: Headers;
  /** The body. Only a stream cannot be sent again. */
  body: Required<RequestInit>["body"];
  /** What else was given to `fetch`, such as `cache` or Cloudflare's `cf`. */
  init: Omit<
    RequestInit,
    "method" | "headers" | "body" | "signal" | "redirect"
  >;
}

/** What a slot of an {@linkcode HttpClient} holds: room for one exchange. */
export interface HttpConnection {
  /**
   * Sends one request, follows no redirect, and resolves at the response's
   * headers. A rejection means that the connection broke, and may be retried. A
   * synchronous throw is a refusal, and is not.
   *
   * @param signal Aborts when the response or its body is no longer wanted.
   */
  exchange(request: HttpRequest, signal: AbortSignal): Promise<Response>;
  /** Whether a rejection of `exchange` shows that nothing was sent. */
  wasUnsent?(error: unknown): boolean;
}

/** Gives the transport for an origin, such as `"https://example.com:8443"`. */
export type HttpTransport = (origin: string) => Transport<HttpConnection>;

/** What our transports say of themselves. */
export type OwnTransport = HttpTransport & {
  /** Whether a failed connect is a network error, and not a fault of the set-up. */
  readonly opensSockets?: boolean;
  /** Whether a request's `init` goes to the runtime's `fetch`. */
  readonly usesFetch?: boolean;
};
