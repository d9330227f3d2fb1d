import { Resolver } from "node:dns";
import {
  listOf,
  oneOf,
  POSITIVE_MS,
  type Rules,
  typed,
} from "../../internal/check.ts";
import type { HostPort } from "../net/address.ts";
import type { LookupSettings } from "../net/dns/lookup.ts";
import type { NameServer } from "../net/dns/query.ts";
import { parseIp, withoutBrackets } from "../net/ip.ts";
import { DNS_NETWORK } from "./dns_network.ts";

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
}

export const DNS_RULES: Rules<DnsOptions> = {
  nameServers: listOf(
    typed("string", "an IP address, with or without a port", isNameServer),
  ),
  queryTimeoutMs: POSITIVE_MS,
  family: oneOf(4, 6),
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
  const given = nameServers?.map((text) => toNameServer(text, queryTimeoutMs));
  return {
    families: family ? [family] : [4, 6],
    nameServers: () => given ?? systemNameServers(queryTimeoutMs),
    serversDiffer: given !== undefined,
  };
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
