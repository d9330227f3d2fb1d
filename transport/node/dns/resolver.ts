import {
  check,
  integer,
  MS,
  readOptions,
  type Rules,
} from "../../../internal/check.ts";
import { PORT } from "../../net/address.ts";
import { discoverEndpoints } from "../../net/dns/endpoints.ts";
import { addressLookup } from "../../net/dns/lookup.ts";
import { cacheNames } from "../../net/dns/name_cache.ts";
import type { Resolve } from "../../net/dns/resolve.ts";
import { toAsciiName } from "../../net/name.ts";
import {
  DNS_RULES,
  type DnsOptions,
  DOMAIN,
  toLookupSettings,
} from "./settings.ts";

/** Options of `dnsResolver`. */
export interface DnsResolverOptions extends DnsOptions {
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

/** Options of `dnsEndpoints`. */
export interface DnsEndpointsOptions extends DnsOptions {
  /** The port of each of the name's addresses. Without it, SRV records are read. */
  port?: number;
}

const RULES: Rules<DnsResolverOptions> = {
  ...DNS_RULES,
  minTtlMs: MS,
  maxTtlMs: MS,
  negativeTtlMs: MS,
  maxEntries: integer(0, Infinity),
};

/**
 * A caching DNS client, for the `resolve` option of any number of transports.
 * Callers who want the same name share one query. It reads the hosts file,
 * obeys search domains, and holds nothing that needs closing. It rejects with an
 * error whose `code` is one of `node:dns`, such as `"ENOTFOUND"`.
 *
 * To find the system's name servers, Deno needs `--allow-sys=networkInterfaces`.
 * Without `--allow-read` for them, it goes without the system's files.
 *
 * @example
 * ```ts
 * import { dnsResolver } from "../mod.ts";
 *
 * const resolve = dnsResolver({ maxTtlMs: 30_000, negativeTtlMs: 1_000 });
 * ```
 *
 * @throws {TypeError | RangeError} If an option is bad or unknown.
 */
export function dnsResolver(options: DnsResolverOptions = {}): Resolve {
  const action = "create DNS resolver";
  const checked = readOptions(action, options, RULES);
  const {
    minTtlMs = 0,
    maxTtlMs = Infinity,
    negativeTtlMs = 0,
    maxEntries = 1_000,
  } = checked;
  if (minTtlMs > maxTtlMs) {
    throw new RangeError(
      `Cannot ${action}: minTtlMs must be at most maxTtlMs (${maxTtlMs}), not ${minTtlMs}`,
    );
  }
  const settings = toLookupSettings(action, checked);
  const limits = { minTtlMs, maxTtlMs, negativeTtlMs, maxEntries };
  return cacheNames(addressLookup(settings), limits, settings.maySearch);
}

/**
 * Finds a service's servers in DNS, for the `endpoints` option of a balanced
 * pool: the name's addresses with `port`, or else the targets of its SRV records,
 * by priority. Each call asks anew. If only some queries fail, their last answers
 * stand in. It never gives an empty list, but rejects as `dnsResolver` does.
 *
 * @example
 * ```ts
 * import { dnsEndpoints } from "../mod.ts";
 *
 * const pods = dnsEndpoints("redis.shop.svc.cluster.local", { port: 6379 });
 * const fromConsul = dnsEndpoints("redis.service.consul", {
 *   nameServers: ["127.0.0.1:8600"],
 * });
 * ```
 *
 * @throws {TypeError | RangeError} If the name or an option is bad or unknown.
 */
export function dnsEndpoints(
  name: string,
  options: DnsEndpointsOptions = {},
): (
  context?: { signal?: AbortSignal },
) => Promise<{ hostname: string; port: number }[]> {
  const action = "create DNS endpoints";
  check(action, "name", name, DOMAIN);
  const checked = readOptions(action, options, { port: PORT, ...DNS_RULES });
  const settings = toLookupSettings(action, checked);
  return discoverEndpoints(
    toAsciiName(name)!,
    checked.port,
    settings,
  );
}
