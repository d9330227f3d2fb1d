import {
  check,
  FUNCTION,
  integer,
  limit,
  OBJECT,
  POSITIVE_MS,
  readOptions,
  type Rules,
  typed,
} from "../../internal/check.ts";
import { type Address, HOSTNAME } from "../net/address.ts";
import type { Channel } from "../channel/channel.ts";
import {
  CHANNEL_RULES,
  type ChannelOptions,
  toChannelOptions,
} from "../channel/options.ts";
import { withStrictPem } from "../net/pem.ts";
import { ALPN_PROTOCOLS, KEY_PAIR_RULES } from "../net/tls_rules.ts";

/** Options of `serveTcp`. Give either `port` or `path`. */
export interface ServeTcpOptions<In = Uint8Array, Out = In>
  extends Omit<ChannelOptions<In, Out>, "onUnsolicited" | "telemetry"> {
  /**
   * The address to listen on; `"0.0.0.0"` is every IPv4 interface.
   * @default {"127.0.0.1"}
   */
  hostname?: string;
  /** The port to listen on, or 0 for any that is free. */
  port?: number;
  /** A Unix socket to listen on. It must not exist, and closing removes it. */
  path?: string;
  /** Serves TLS. The handler is called once the handshake is done. */
  tls?: ServeTlsOptions;
  /**
   * Further connections are closed at once. A connection counts from before its
   * handshake until its handler has ended and it is closed.
   * @default {1024}
   */
  maxConnections?: number;
  /**
   * Told of what a handler throws, and of each connection that failed or was
   * refused before it got a handler. What it throws is ignored. By default,
   * errors that no client caused go to `console.error`.
   */
  onError?(error: unknown): void;
}

/** A server's side of TLS. */
export interface ServeTlsOptions {
  /** The certificate and then its intermediates, in PEM. */
  cert: string;
  /** The private key, in PEM. */
  key: string;
  /** The protocols to offer by ALPN, the preferred one first. */
  alpnProtocols?: readonly string[];
  /**
   * Drops a client that has not finished its handshake in this time.
   * @default {10000}
   */
  handshakeTimeoutMs?: number;
}

/**
 * Serves one connection, which is closed when it returns or throws. `signal`
 * aborts when the server starts to close; throwing its reason is no error.
 */
export type ChannelHandler<In = Uint8Array, Out = In> = (
  channel: Channel<In, Out>,
  context: { signal: AbortSignal },
) => unknown;

const ACTION = "serve tcp";
const {
  onUnsolicited: _forPools,
  telemetry: _forClients,
  ...SERVED_CHANNEL_RULES
} = CHANNEL_RULES;

const RULES: Rules<ServeTcpOptions> = {
  hostname: HOSTNAME,
  port: integer(0, 65_535),
  path: typed("string", "a file's path", (path: string) => path !== ""),
  tls: { ...OBJECT, isSecret: true },
  maxConnections: limit(1),
  onError: FUNCTION,
  ...SERVED_CHANNEL_RULES,
};

const TLS_RULES: Rules<ServeTlsOptions> = {
  ...KEY_PAIR_RULES,
  alpnProtocols: ALPN_PROTOCOLS,
  handshakeTimeoutMs: POSITIVE_MS,
};

/** A checked copy of the options, and the address that they name. */
export function toServeOptions<In, Out>(
  given: ServeTcpOptions<In, Out>,
  handler: unknown,
): ServeTcpOptions<In, Out> & { address: Address } {
  const options = toChannelOptions(ACTION, given, RULES);
  check(ACTION, "handler", handler, FUNCTION);
  const tls = options.tls && toTls(options.tls);
  return { ...options, tls, address: toAddress(options) };
}

function toTls(given: ServeTlsOptions): ServeTlsOptions {
  const tls = readOptions(ACTION, given, TLS_RULES);
  check(ACTION, "tls.cert", tls.cert, TLS_RULES.cert);
  check(ACTION, "tls.key", tls.key, TLS_RULES.key);
  return withStrictPem(tls);
}

function toAddress(
  { hostname, port, path }: Pick<ServeTcpOptions, "hostname" | "port" | "path">,
): Address {
  if (path === undefined) {
    check(ACTION, "port", port, RULES.port);
    return { hostname: hostname ?? "127.0.0.1", port: port! };
  }
  if (hostname === undefined && port === undefined) return { path };
  throw new TypeError(`Cannot ${ACTION}: path goes without hostname and port`);
}
