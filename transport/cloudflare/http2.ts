import type { Http2Options } from "../http/http2/options.ts";
import { ACTION, http2Transport } from "../http/http2/transport.ts";
import type { HttpTransport } from "../http/transport.ts";
import { workerRuntime } from "./http_runtime.ts";
import { refuseUnsupported } from "./network.ts";

/**
 * HTTP/2 on `cloudflare:sockets`, for an `HttpClient`, with `h2c`. A Worker's TLS
 * cannot offer it, so https URLs use HTTP/1.1. A socket belongs to the request
 * that opened it, so it is shared only within that request, or in a Durable Object.
 *
 * @throws {TypeError | RangeError} If an option is bad or unknown, or is one that
 * `http1` refuses.
 */
export function http2(options: Http2Options = {}): HttpTransport {
  const transport = http2Transport(options, workerRuntime(ACTION, options));
  refuseUnsupported(ACTION, options);
  return transport;
}
