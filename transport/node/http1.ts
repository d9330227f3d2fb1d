import process from "node:process";
import type { Http1Options } from "../http/http1/options.ts";
import { http1Transport } from "../http/http1/transport.ts";
import type { HttpTransport } from "../http/transport.ts";
import { ZLIB_DECODERS } from "./zlib/decoders.ts";
import { setImmediate } from "./immediate.ts";
import { NODE_NETWORK } from "./network.ts";

/** Resolves after `count` turns of the event loop. */
export function turns(count: number): Promise<void> {
  return new Promise((resolve) => {
    const next = () => count-- > 0 ? setImmediate(next) : resolve();
    next();
  });
}

export const NODE_HTTP1 = {
  plain: NODE_NETWORK,
  secure: NODE_NETWORK,
  decoders: ZLIB_DECODERS,
  // The first may run in the round that is under way.
  poll: () => turns(2),
  env: (name: string) => process.env[name],
};

/**
 * HTTP/1.1 on sockets of `node:net` and `node:tls`, for an `HttpClient`. One
 * slot is one socket.
 *
 * @example
 * ```ts
 * import { HttpClient } from "../../mod.ts";
 * import { http1 } from "./mod.ts";
 *
 * const http = new HttpClient({ transport: http1(), maxConnections: 8 });
 * ```
 *
 * @throws {TypeError | RangeError} If an option is bad or unknown.
 */
export function http1(options: Http1Options = {}): HttpTransport {
  return http1Transport(options, NODE_HTTP1);
}
