import type { Http2Options } from "../http/http2/options.ts";
import { http2Transport } from "../http/http2/transport.ts";
import type { HttpTransport } from "../http/transport.ts";
import { NODE_HTTP1 } from "./http1.ts";

/**
 * HTTP/2 on the sockets of Node and Bun, for an `HttpClient`. One slot is one socket, which
 * many requests share. A server that lacks it is spoken to in HTTP/1.1.
 *
 * @example
 * ```ts
 * import { HttpClient } from "../../mod.ts";
 * import { http2 } from "./mod.ts";
 *
 * const http = new HttpClient({ transport: http2(), maxConnections: 2 });
 * ```
 *
 * @throws {TypeError | RangeError} If an option is bad or unknown.
 */
export function http2(options: Http2Options = {}): HttpTransport {
  return http2Transport(options, NODE_HTTP1);
}
