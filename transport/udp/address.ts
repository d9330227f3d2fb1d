import { type Rule, typed } from "../../internal/check.ts";
import { show } from "../../internal/text.ts";
import type { Observer } from "../net/observer.ts";
import { isIp, parseIp, withoutBrackets } from "../net/ip.ts";
import { lookUp, type Resolve } from "../net/dns/resolve.ts";

export const IP_ADDRESS: Rule = typed(
  "string",
  "an IP address",
  (text: string) => toIp(text) !== undefined,
);

/** The one spelling of an IP address, or `undefined` if `text` is none. */
export function toIp(text: string): string | undefined {
  if (!isIp(text)) return undefined;
  if (!isIpv6(text)) return text;
  const [address, zone] = withoutBrackets(text).split("%");
  const ip = withoutBrackets(new URL(`http://[${address}]`).hostname);
  const isMapped = /^::ffff:\w+:\w+$/.test(ip);
  return isMapped
    ? parseIp(ip)!.slice(12).join(".")
    : zone
    ? `${ip}%${zone}`
    : ip;
}

/** Zones are left out: a runtime may give a number for a name, or nothing. */
export function isSameHost(text: string, ip: string): boolean {
  return text === ip || toIp(text)?.split("%")[0] === ip.split("%")[0];
}

export function isIpv6(ip: string): boolean {
  return ip.includes(":");
}

export function isMulticast(ip: string): boolean {
  return /^(?:2(?:2[4-9]|3\d)\.|ff[\da-f]{2}:)/.test(ip);
}

/** What is sent to the wildcard address goes to loopback, which then answers. */
export function toPeerIp(ip: string): string {
  return ip === "0.0.0.0" ? "127.0.0.1" : ip === "::" ? "::1" : ip;
}

/** Where to bind in order to reach `ip`, with no more exposure than it takes. */
export function localIpFor(ip: string): string {
  if (isIpv6(ip)) return ip === "::1" ? ip : "::";
  return ip.startsWith("127.") ? "127.0.0.1" : "0.0.0.0";
}

/**
 * The addresses of `hostname`, at least one, in the family of `localIp`. With
 * none, IPv4 wins: UDP cannot try both, and more servers listen there.
 */
export async function findIps(
  hostname: string,
  localIp: string | undefined,
  lookup: Resolve,
  signal: AbortSignal,
  observer?: Observer,
): Promise<string[]> {
  const literal = toIp(hostname);
  const ips = literal
    ? [literal]
    : [...await lookUp(hostname, lookup, signal, observer)].map((ip) =>
      toIp(ip)!
    );
  const wantsIpv6 = localIp ? isIpv6(localIp) : ips.every(isIpv6);
  const usable = ips.filter((ip) => isIpv6(ip) === wantsIpv6);
  if (usable.length > 0) return usable;
  throw new Error(
    `Cannot resolve ${
      show(hostname)
    }: it has no address in the family of ${localIp}`,
  );
}
