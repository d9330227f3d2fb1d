import {
  BOOLEAN,
  either,
  FUNCTION,
  OBJECT,
  oneOf,
  readOptions,
  type Rules,
} from "../../../internal/check.ts";
import type { ChannelEvent } from "../../net/events.ts";
import {
  checkWiretap,
  WIRETAP,
  type WiretapFormat,
  type WiretapOptions,
} from "../../net/wiretap.ts";
import {
  LOCAL_ADDRESS_RULES,
  type LocalAddressOptions,
} from "../../net/local_address.ts";
import { ROUTE_RULES } from "../../net/route.ts";
import type { ProxyOptions } from "../../net/proxy/options.ts";
import type { Resolve } from "../../net/dns/resolve.ts";
import type { TlsOptions } from "../../net/tls_rules.ts";
import { UNIX_PATH } from "../../net/unix.ts";
import { LIMIT_RULES, type ResponseLimits } from "./limits.ts";

/** Options of `http1`. */
export interface Http1Options extends ResponseLimits, LocalAddressOptions {
  /** How to speak TLS for https URLs. The server is always verified. */
  tls?: TlsOptions;
  /** Connects to this Unix socket, whatever the URL's host. */
  socketPath?: string;
  /** Finds a name's addresses, in place of the system. */
  resolve?: Resolve;
  /**
   * An HTTP, HTTPS or SOCKS proxy, or `"env"` for the one that `http_proxy`,
   * `https_proxy`, `all_proxy` and `no_proxy` name.
   */
  proxy?: ProxyOptions | "env";
  /**
   * Turns on TCP keep-alive probes, with the system's timing. Sockets are reused
   * either way.
   * @default {false}
   */
  keepAlive?: boolean;
  /**
   * Asks for compressed responses, and decodes them.
   * @default {true}
   */
  decompress?: boolean;
  /**
   * Lets a request set its own `Host` header.
   * @default {false}
   */
  allowHost?: boolean;
  /**
   * Logs each socket's events, and its traffic as `"text"` or `"hex"`. Credentials
   * and cookies are hidden unless `showSecrets` is set.
   */
  wiretap?: WiretapFormat | WiretapOptions & { showSecrets?: boolean };
  /** Told of each event of each socket. What it throws is ignored. */
  onEvent?(event: ChannelEvent): void;
}

const RULES: Rules<Http1Options> = {
  tls: { ...OBJECT, isSecret: true },
  socketPath: UNIX_PATH,
  resolve: ROUTE_RULES.resolve,
  proxy: { ...either(oneOf("env"), ROUTE_RULES.proxy), isSecret: true },
  keepAlive: BOOLEAN,
  decompress: BOOLEAN,
  allowHost: BOOLEAN,
  wiretap: WIRETAP,
  onEvent: FUNCTION,
  ...LOCAL_ADDRESS_RULES,
  ...LIMIT_RULES,
};

/** A checked copy. TLS and proxy options are checked as they are planned. */
export function toHttp1Options<T extends Http1Options>(
  action: string,
  given: T,
  moreRules = {},
  protocols = ["http/1.1"],
): T {
  const options = readOptions(action, given, { ...RULES, ...moreRules });
  const { wiretap, socketPath, tls } = options;
  checkWiretap(action, wiretap, { showSecrets: BOOLEAN });
  for (
    const name of [
      "resolve",
      "proxy",
      "keepAlive",
      "localAddress",
      "localPort",
    ] as const
  ) {
    if (!socketPath || !options[name]) continue;
    throw new TypeError(`Cannot ${action}: socketPath cannot go with ${name}`);
  }
  if (tls?.alpnProtocols?.some?.((name) => !protocols.includes(name))) {
    throw new RangeError(
      `Cannot ${action}: tls.alpnProtocols may offer only "${
        protocols.join('" and "')
      }"`,
    );
  }
  return options;
}
