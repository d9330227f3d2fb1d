import type { Http1Options } from "../http/http1/options.ts";
import { ACTION, http1Transport } from "../http/http1/transport.ts";
import type { HttpTransport } from "../http/transport.ts";
import { workerRuntime } from "./http_runtime.ts";
import { refuseUnsupported } from "./network.ts";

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
