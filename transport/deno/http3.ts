import type { Http3Options } from "../http/http3/options.ts";
import { ACTION, http3Transport } from "../http/http3/transport.ts";
import type { HttpTransport } from "../http/transport.ts";
import { DENO_HTTP3 } from "./quic.ts";

/**
 * HTTP/3 on Deno's QUIC, for an `HttpClient`. One slot is one connection, which
 * many requests share. It needs `--unstable-net`, and takes only https URLs. An
 * open connection keeps the process alive, so close the client.
 *
 * @example
 * ```ts
 * import { HttpClient } from "../../mod.ts";
 * import { http3 } from "./mod.ts";
 *
 * async function get(url: string): Promise<string> {
 *   await using http = new HttpClient({ transport: http3() });
 *   return await (await http.fetch(url)).text();
 * }
 * ```
 *
 * @throws {TypeError | RangeError} If an option is bad or unknown, or the
 * runtime has no QUIC.
 */
export function http3(options: Http3Options = {}): HttpTransport {
  if (typeof Deno === "undefined") {
    throw new TypeError(
      `Cannot ${ACTION}: only Deno has QUIC; use this runtime's http2`,
    );
  }
  if (typeof Deno.connectQuic !== "function") {
    throw new TypeError(`Cannot ${ACTION}: run Deno with --unstable-net`);
  }
  return http3Transport(options, DENO_HTTP3);
}
