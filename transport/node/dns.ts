import { Resolver } from "node:dns";
import {
  integer,
  listOf,
  MS,
  oneOf,
  POSITIVE_MS,
  readOptions,
  type Rules,
  typed,
} from "../../internal/check.ts";
import type { HostPort } from "../net/address.ts";
import { parseIp, withoutBrackets } from "../net/ip.ts";
import { addressLookup } from "../net/dns/lookup.ts";
import type { NameServer } from "../net/dns/query.ts";
import { cacheNames } from "../net/dns/name_cache.ts";
import type { Resolve } from "../net/dns/resolve.ts";
import { DNS_NETWORK } from "./dns_network.ts";

/** Options of `dnsResolver`. */
export interface DnsResolverOptions {
  /**
   * Whom to ask, in order, such as `"10.0.0.2"` or `"[::1]:5353"`. By default,
   * the system's name servers.
   */
  nameServers?: readonly string[];
  /**
   * The longest wait for each of `nameServers`, or for the system's in all.
   * @default {5_000}
   */
  queryTimeoutMs?: number;
  /** Asks for IPv4 or IPv6 addresses only. By default both, IPv4 first. */
  family?: 4 | 6;
  /**
   * Keeps an answer at least this long, whatever its TTL.
   * @default {0}
   */
  minTtlMs?: number;
  /**
   * Keeps an answer at most this long, whatever its TTL.
   * @default {Infinity}
   */
  maxTtlMs?: number;
  /**
   * The longest to remember that a name has no address. Its zone may ask for
   * less. A name server's failure is never remembered.
   * @default {0}
   */
  negativeTtlMs?: number;
  /**
   * The most names to remember. The least recently used makes way.
   * @default {1_000}
   */
  maxEntries?: number;
}

const NAME_SERVERS = listOf(
  typed("string", "an IP address, with or without a port", isNameServer),
);

const RULES: Rules<DnsResolverOptions> = {
  nameServers: NAME_SERVERS,
  queryTimeoutMs: POSITIVE_MS,
  family: oneOf(4, 6),
  minTtlMs: MS,
  maxTtlMs: MS,
  negativeTtlMs: MS,
  maxEntries: integer(0, Infinity),
};

/**
 * A caching DNS client, for the `resolve` option of any number of transports.
 * Callers who want the same name share one query. It reads no hosts file, and
 * holds nothing that needs closing. It rejects with an error whose `code` is
 * one of `node:dns`, such as `"ENOTFOUND"` or `"ETIMEOUT"`.
 *
 * To find the system's name servers, Deno needs `--allow-sys=networkInterfaces`.
 *
 * @example
 * ```ts
 * import { dnsResolver } from "./mod.ts";
 *
 * const resolve = dnsResolver({ maxTtlMs: 30_000, negativeTtlMs: 1_000 });
 * ```
 *
 * @throws {TypeError | RangeError} If an option is bad or unknown.
 */
export function dnsResolver(options: DnsResolverOptions = {}): Resolve {
  const action = "create DNS resolver";
  const {
    nameServers,
    queryTimeoutMs = 5_000,
    family,
    minTtlMs = 0,
    maxTtlMs = Infinity,
    negativeTtlMs = 0,
    maxEntries = 1_000,
  } = readOptions(action, options, RULES);
  if (nameServers?.length === 0) {
    throw new RangeError(`Cannot ${action}: nameServers must not be empty`);
  }
  if (minTtlMs > maxTtlMs) {
    throw new RangeError(
      `Cannot ${action}: minTtlMs must be at most maxTtlMs (${maxTtlMs}), not ${minTtlMs}`,
    );
  }
  const given = nameServers?.map((text) => toNameServer(text, queryTimeoutMs));
  const lookup = addressLookup({
    families: family ? [family] : [4, 6],
    nameServers: () => given ?? systemNameServers(queryTimeoutMs),
    serversDiffer: given !== undefined,
  });
  return cacheNames(lookup, { minTtlMs, maxTtlMs, negativeTtlMs, maxEntries });
}

/** Read each time, since they change with the network. They share the time-out. */
function systemNameServers(timeoutMs: number): NameServer[] {
  // Deno lists each twice.
  const servers = [...new Set(new Resolver().getServers())];
  return servers.map((text) => toNameServer(text, timeoutMs / servers.length));
}

function toNameServer(text: string, timeoutMs: number): NameServer {
  return { ...toHostPort(text), timeoutMs, network: DNS_NETWORK };
}

function toHostPort(text: string): HostPort {
  const [, host = text, port = "53"] = /^(\[.*\]|[^:]*):(\d+)$/.exec(text) ??
    [];
  return { hostname: withoutBrackets(host), port: Number(port) };
}

function isNameServer(text: string): boolean {
  const { hostname, port } = toHostPort(text);
  return parseIp(hostname) !== undefined && port >= 1 && port <= 65_535;
}
