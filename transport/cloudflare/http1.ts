import type { Http1Options } from "../http/http1/options.ts";
import type { Http1Runtime } from "../http/http1/origin.ts";
import { ACTION, http1Transport } from "../http/http1/transport.ts";
import type { HttpTransport } from "../http/transport.ts";
import { decoder } from "./decoder.ts";
import { refuseUnsupported, SHARED_NETWORK } from "./network.ts";
import type { CloudflareSocket } from "./socket.ts";

/** Read now, since a test's fake timers would hold up a request for ever. */
const { setTimeout } = globalThis;

/**
 * HTTP/1.1 on `cloudflare:sockets`, for an `HttpClient`. A socket belongs to the
 * request that opened it, so it is reused only within that request, or in a
 * Durable Object. Brotli is not asked for.
 *
 * @throws {TypeError | RangeError} If an option is bad or unknown, or is one that
 * a Worker cannot set: those that `tcp` refuses, `socketPath`, or `proxy: "env"`.
 */
export function http1(options: Http1Options = {}): HttpTransport {
  const transport = http1Transport(options, workerRuntime(ACTION, options));
  refuseUnsupported(ACTION, options);
  return transport;
}

export function workerRuntime(
  action: string,
  options: Http1Options,
): Http1Runtime<CloudflareSocket, CloudflareSocket> {
  return {
    plain: SHARED_NETWORK,
    secure: SHARED_NETWORK,
    decoders: {
      gzip: decoder("gzip"),
      deflate: decoder("deflate"),
      rawDeflate: decoder("deflate-raw"),
    },
    poll: () => new Promise((resolve) => setTimeout(resolve)),
    env() {
      throw new TypeError(`Cannot ${action}: a Worker cannot set proxy: "env"`);
    },
    // A header that a Worker passes on must keep its bytes.
    hasUtf8Headers: true,
    lacksAlpn: true,
    checkHttps: () => refuseUnsupported("fetch", { ...options, tls: true }),
  };
}
