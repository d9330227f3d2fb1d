import type { Http1Options } from "../http/http1/options.ts";
import { http1Transport } from "../http/http1/transport.ts";
import type { HttpTransport } from "../http/transport.ts";
import { NODE_HTTP1, turns } from "../node/http1.ts";
import { DENO_NETWORK } from "./network.ts";

export const DENO_HTTP1 = {
  ...NODE_HTTP1,
  plain: DENO_NETWORK,
  // A loop that has work asks the system for I/O only at every 61st turn.
  pollFully: () => turns(64),
  env: (name: string) => Deno.env.get(name),
};

/**
 * HTTP/1.1 on Deno's sockets, for an `HttpClient`. One slot is one socket, and
 * nothing is sent twice unless the client's `retry` says so.
 *
 * @example
 * ```ts
 * import { HttpClient } from "../../mod.ts";
 * import { http1 } from "./mod.ts";
 *
 * await using http = new HttpClient({ transport: http1(), maxConnections: 8 });
 * ```
 *
 * @throws {TypeError | RangeError} If an option is bad or unknown.
 */
export function http1(options: Http1Options = {}): HttpTransport {
  return http1Transport(options, DENO_HTTP1);
}
