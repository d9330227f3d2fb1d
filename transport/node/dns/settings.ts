import { Resolver } from "node:dns";
import {
  BOOLEAN,
  either,
  integer,
  listOf,
  oneOf,
  POSITIVE_MS,
  type Rule,
  type Rules,
  typed,
} from "../../../internal/check.ts";
import type { HostPort } from "../../net/address.ts";
import {
  MAX_NDOTS,
  parseHosts,
  parseResolvConf,
} from "../../net/dns/config_files.ts";
import type { LookupSettings } from "../../net/dns/lookup.ts";
import type { NameServer } from "../../net/dns/query.ts";
import { isIp, withoutBrackets } from "../../net/ip.ts";
import { toAsciiName, toDomain } from "../../net/name.ts";
import { configFile } from "./files.ts";
import { DNS_NETWORK } from "./network.ts";

/** The options that `dnsResolver` and `dnsEndpoints` share. */
export interface DnsOptions {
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
   * The hosts file, which comes before any name server: a path, `true` for the
   * system's, or `false`. By default the system's, unless `nameServers` is set.
   */
  hostsFile?: string | boolean;
  /**
   * The file that gives the defaults of `nameServers`, `searchDomains` and `ndots`:
   * a path, `true` for the system's, or `false`. By default the system's, unless
   * `nameServers` is set.
   */
  resolvConf?: string | boolean;
  /** Domains to try after a name that has no final dot, in order. */
  searchDomains?: readonly string[];
  /**
   * A name with at least this many dots is tried as it is before the search
   * domains, and any other after them. By default as in `resolvConf`, or 1.
   */
  ndots?: number;
}

export const DOMAIN: Rule = typed(
  "string",
  "a domain name",
  isDomain,
);
const FILE = either(typed("string", "a path", (path) => path !== ""), BOOLEAN);

export const DNS_RULES: Rules<DnsOptions> = {
  nameServers: listOf(
    typed("string", "an IP address, with or without a port", isNameServer),
  ),
  queryTimeoutMs: POSITIVE_MS,
  family: oneOf(4, 6),
  hostsFile: FILE,
  resolvConf: FILE,
  searchDomains: listOf(DOMAIN),
  ndots: integer(0, MAX_NDOTS),
};

/** Fills in, from the system, what checked options leave open. */
export function toLookupSettings(
  action: string,
  options: DnsOptions,
): LookupSettings {
  const { nameServers, queryTimeoutMs = 5_000, family } = options;
  if (nameServers?.length === 0) {
    throw new RangeError(`Cannot ${action}: nameServers must not be empty`);
  }
  // The system's files go with the system's name servers.
  const { hostsFile = !nameServers, resolvConf = !nameServers, ndots } =
    options;
  const conf = configFile("resolvConf", resolvConf, parseResolvConf);
  const searchDomains = options.searchDomains?.map((each) => toDomain(each)!);
  const given = nameServers?.map((text) => toNameServer(text, queryTimeoutMs));

  /** Read each time, since they change with the network. They share the time-out. */
  function configured(): NameServer[] {
    const listed = typeof resolvConf === "string"
      ? conf().nameServers.filter(isNameServer)
      : new Resolver().getServers();
    // Deno lists each twice.
    return [...new Set(listed)].map((text, _, { length }) =>
      toNameServer(text, queryTimeoutMs / length)
    );
  }

  return {
    families: family ? [family] : [4, 6],
    nameServers: () => given ?? configured(),
    serversDiffer: given !== undefined,
    hosts: configFile("hostsFile", hostsFile, parseHosts),
    searchRules() {
      const file = conf();
      return {
        searchDomains: searchDomains ?? file.searchDomains,
        ndots: ndots ?? file.ndots,
      };
    },
    maySearch: Boolean(searchDomains?.length ?? resolvConf),
  };
}

function isDomain(name: string): boolean {
  return /^([\w-]{1,63}(\.|$))+$/.test(toAsciiName(name) ?? "");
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
  return isIp(hostname) && port >= 1 && port <= 65_535;
}
