import {
  listOf,
  OBJECT,
  POSITIVE_MS,
  readOptions,
  type Rule,
  type Rules,
} from "../../../internal/check.ts";
import { show } from "../../../internal/text.ts";
import type { HostPort } from "../address.ts";
import type { Network, OpenSocket } from "../network.ts";
import type { Socket } from "../socket.ts";
import { planTls, toTlsSettings } from "../tls.ts";
import type { TlsOptions } from "../tls_rules.ts";
import {
  basicAuthorization,
  type Credentials,
  percentDecode,
} from "./credentials.ts";
import { httpConnect } from "./http_connect.ts";
import { parseIp, withoutBrackets } from "../ip.ts";
import { toAsciiName } from "../name.ts";
import { bypasses, NO_PROXY_ENTRY } from "./no_proxy.ts";
import { socks4Connect } from "./socks4.ts";
import { socks5Connect } from "./socks5.ts";

/** A proxy to connect through. The environment's variables are never read. */
export interface ProxyOptions {
  /**
   * `http://host:port` or `https://host:port` for `CONNECT`, or the same with
   * `socks5:`, `socks5h:`, `socks4a:` or `socks4:`. The proxy resolves the peer's
   * name, except with `socks4:`. It may hold credentials, percent-encoded.
   */
  url: string | URL;
  /** How to speak TLS to an `https://` proxy. The peer's `tls` does not apply. */
  tls?: Omit<TlsOptions, "alpnProtocols">;
  /** The name to log in with, in place of one in `url`. */
  username?: string;
  /** The password to log in with, in place of one in `url`. */
  password?: string;
  /**
   * Peers to reach directly: domains (with their subdomains), IP addresses,
   * ranges such as `"10.0.0.0/8"`, or `"*"` for all.
   */
  noProxy?: readonly string[];
  /**
   * The time to find the proxy, reach it and get its answer.
   * @default {10_000}
   */
  timeoutMs?: number;
}

/** A checked proxy. Credentials are only in a closure, where no log finds them. */
export interface ProxyPlan extends HostPort {
  readonly timeoutMs: number;
  /** Set for a proxy that is itself reached over TLS. */
  readonly planTls: PlanTls | undefined;
  /** Whether it takes no name, so that `handshake` needs the peer's address. */
  readonly needsIpv4: boolean;
  handshake(socket: Socket, ipv4?: string): Promise<void>;
  /** Set for an HTTP proxy, which can also forward a plain request. */
  readonly forwarder: { authorization(): string | undefined } | undefined;
}

type PlanTls = <S extends Socket>(
  network: Network<S>,
) => (open: OpenSocket<S>, hostname: string) => OpenSocket<S>;

const HTTP = { defaultPort: 80, handshake: httpConnect };
const SOCKS5 = { defaultPort: 1080, handshake: socks5Connect };
const SOCKS4 = { defaultPort: 1080, handshake: socks4Connect };
const SCHEMES: Record<string, typeof HTTP | undefined> = {
  "http:": HTTP,
  "https:": { ...HTTP, defaultPort: 443 },
  "socks4:": SOCKS4,
  "socks4a:": SOCKS4,
  "socks5:": SOCKS5,
  "socks5h:": SOCKS5,
};
const MAX_SOCKS_CREDENTIAL_BYTES = 255;

/** `check` would show a password that is a number, so these are checked apart. */
const SECRET: Rule = { expected: "given", isType: () => true };

const RULES: Rules<ProxyOptions> = {
  url: SECRET,
  tls: { ...OBJECT, isSecret: true },
  username: SECRET,
  password: SECRET,
  noProxy: listOf(NO_PROXY_ENTRY),
  timeoutMs: POSITIVE_MS,
};

/** Checks a proxy's options. The result gives none for a peer to reach directly. */
export function planProxy(
  action: string,
  given: ProxyOptions,
): (peer: HostPort) => ProxyPlan | undefined {
  if (isUrl(given)) {
    throw new TypeError(`Cannot ${action}: pass a proxy's URL as { url }`);
  }
  const options = readOptions(action, given, RULES);
  const { timeoutMs = 10_000 } = options;
  const noProxy = [...options.noProxy ?? []];
  const { url, hostname, scheme } = parseUrl(action, options.url);
  const credentials = toCredentials(action, url, options);
  const planTls = planProxyTls(action, url, options.tls);
  return (peer) => {
    if (bypasses(noProxy, peer.hostname)) return undefined;
    const host = toWireHost(peer.hostname);
    if (!host) {
      throw new RangeError(
        `Cannot ${action}: hostname must be a name of up to 255 bytes or an IP ` +
          `address to go through a proxy, not ${show(peer.hostname)}`,
      );
    }
    const takesOnlyIpv4 = url.protocol === "socks4:";
    if (takesOnlyIpv4 && host.startsWith("[")) {
      throw new RangeError(
        `Cannot ${action}: a socks4: proxy cannot reach the IPv6 address ${host}`,
      );
    }
    return {
      hostname,
      port: Number(url.port || scheme.defaultPort),
      timeoutMs,
      planTls,
      needsIpv4: takesOnlyIpv4 && !parseIp(host),
      handshake: (socket, ipv4) =>
        scheme.handshake(
          socket,
          { host: ipv4 ?? host, port: peer.port },
          credentials,
        ),
      forwarder: scheme.handshake === httpConnect
        ? {
          authorization: () => credentials && basicAuthorization(credentials),
        }
        : undefined,
    };
  };
}

function planProxyTls(
  action: string,
  url: URL,
  given: TlsOptions | undefined,
): PlanTls | undefined {
  if (url.protocol !== "https:") {
    if (!given) return undefined;
    throw new TypeError(`Cannot ${action}: proxy.tls needs an https: proxy`);
  }
  const ofProxy = `${action}'s proxy`;
  const tls = toTlsSettings(ofProxy, given ?? true);
  if (tls.alpnProtocols) {
    throw new TypeError(`Cannot ${action}: proxy.tls takes no alpnProtocols`);
  }
  // All peers share one plan, as parsing the roots is slow. A transport has only
  // one network with TLS.
  let planned: unknown;
  return <S extends Socket>(network: Network<S>) =>
    (planned ??= planTls(ofProxy, tls, network)) as ReturnType<
      typeof planTls<S>
    >;
}

/** A URL of any realm or polyfill. */
function isUrl(value: unknown): value is URL {
  return typeof Object(value).href === "string";
}

function toWireHost(hostname: string): string | undefined {
  if (parseIp(hostname)?.length !== 16) return toAsciiName(hostname);
  return `[${withoutBrackets(hostname)}]`;
}

function parseUrl(action: string, given: unknown) {
  const message = `Cannot ${action}: proxy.url must be an http:, https:, ` +
    "socks4:, socks4a:, socks5: or socks5h: URL with a host and no path, and " +
    "any credentials percent-encoded";
  if (typeof given !== "string" && !isUrl(given)) {
    throw new TypeError(message);
  }
  try {
    const url = new URL(isUrl(given) ? given.href : given);
    const scheme = SCHEMES[url.protocol];
    const host = toWireHost(decodeURIComponent(url.hostname));
    // A "/", "?" or "#" in a password would make the username pass for the host.
    const rest = url.pathname + url.search + url.hash;
    if (scheme && host && url.port !== "0" && (rest === "" || rest === "/")) {
      return { url, scheme, hostname: withoutBrackets(host) };
    }
  } catch {
    // The runtime's error quotes the URL, credentials and all.
  }
  throw new RangeError(message);
}

function toCredentials(
  action: string,
  url: URL,
  options: ProxyOptions,
): Credentials | undefined {
  const scheme = SCHEMES[url.protocol]!;
  const isHttp = scheme.handshake === httpConnect;
  function read(name: "username" | "password"): Uint8Array {
    const must = `Cannot ${action}: proxy.${name} must`;
    const given: unknown = options[name];
    if (given !== undefined && typeof given !== "string") {
      throw new TypeError(`${must} be a string`);
    }
    const bytes = given === undefined
      ? percentDecode(url[name])
      : new TextEncoder().encode(given);
    if (!isHttp && bytes.length > MAX_SOCKS_CREDENTIAL_BYTES) {
      throw new RangeError(`${must} be at most 255 bytes for SOCKS`);
    }
    if (isHttp && name === "username" && bytes.includes(":".charCodeAt(0))) {
      throw new RangeError(`${must} hold no colon for an HTTP proxy`);
    }
    if (scheme === SOCKS4 && name === "password" && bytes.length > 0) {
      throw new TypeError(
        `${must} not be set for SOCKS4, which has only a username`,
      );
    }
    if (scheme === SOCKS4 && bytes.includes(0)) {
      throw new RangeError(`${must} hold no NUL for SOCKS4`);
    }
    return bytes;
  }
  const username = read("username");
  const password = read("password");
  if (username.length > 0) return { username, password };
  if (password.length === 0) return undefined;
  throw new TypeError(`Cannot ${action}: proxy.password needs a username`);
}
