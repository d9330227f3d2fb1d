import {
  limit,
  OBJECT,
  oneOf,
  POSITIVE_MS,
  type Rules,
} from "../../../internal/check.ts";
import { LOCAL_ADDRESS_RULES } from "../../net/local_address.ts";
import type { TlsOptions } from "../../net/tls_rules.ts";
import { LIMIT_RULES } from "../http1/limits.ts";

/** Options of `http3`. */
export interface Http3Options {
  /** How to speak TLS. The server is always verified. */
  tls?: TlsOptions;
  /** The IP address to send from. It also chooses between IPv4 and IPv6. */
  localAddress?: string;
  /**
   * The UDP port to send from, which all the transport's connections share.
   * @default {0}
   */
  localPort?: number;
  /**
   * The most requests at once on one connection. The server may allow fewer.
   * @default {100}
   */
  maxConcurrentStreams?: number;
  /**
   * How long the server may answer nothing, not even a ping, before the
   * connection counts as dead. The server may ask for less.
   * @default {30000}
   */
  idleTimeoutMs?: number;
  /**
   * What QUIC's pacing of uploads aims for.
   * @default {"default"}
   */
  congestionControl?: "default" | "throughput" | "low-latency";
  /**
   * The most bytes of a response's headers, counting 32 more for each.
   * @default {262144}
   */
  maxHeaderListSize?: number;
  /**
   * The most headers of a response.
   * @default {2000}
   */
  maxHeaders?: number;
  /**
   * The most bytes of a response's trailers, counting 32 more for each.
   * @default {262144}
   */
  maxTrailerBytes?: number;
  /**
   * The most responses such as 100 and 103 before the final one.
   * @default {100}
   */
  maxInterimResponses?: number;
}

export const DEFAULTS = {
  maxConcurrentStreams: 100,
  idleTimeoutMs: 30_000,
} as const;

export const HTTP3_RULES: Rules<Http3Options> = {
  tls: { ...OBJECT, isSecret: true },
  ...LOCAL_ADDRESS_RULES,
  maxConcurrentStreams: limit(1),
  idleTimeoutMs: POSITIVE_MS,
  congestionControl: oneOf("default", "throughput", "low-latency"),
  maxHeaderListSize: limit(1),
  maxHeaders: LIMIT_RULES.maxHeaders,
  maxTrailerBytes: LIMIT_RULES.maxTrailerBytes,
  maxInterimResponses: LIMIT_RULES.maxInterimResponses,
};
