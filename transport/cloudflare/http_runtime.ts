import type { Http1Options } from "../http/http1/options.ts";
import type { Http1Runtime } from "../http/http1/origin.ts";
import { decoder } from "./decoder.ts";
import { refuseUnsupported, SHARED_NETWORK } from "./network.ts";
import type { CloudflareSocket } from "./socket.ts";

/** Read now, since a test's fake timers would hold up a request for ever. */
const { setTimeout } = globalThis;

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
