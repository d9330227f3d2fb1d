// The formats of hosts(5) and resolv.conf(5). As in libc, a line that makes no
// sense is passed over.
import { isIp, withoutBrackets } from "../ip.ts";
import { toDomain } from "../name.ts";

/** Each name's addresses, in the file's order. */
export type Hosts = ReadonlyMap<string, ReadonlySet<string>>;

export interface ResolvConf {
  readonly nameServers: readonly string[];
  readonly searchDomains: readonly string[];
  readonly ndots: number;
}

/** Where libc caps it. */
export const MAX_NDOTS = 15;

export function parseHosts(bytes: Uint8Array): Hosts {
  const hosts = new Map<string, Set<string>>();
  for (const [address = "", ...names] of wordsByLine(bytes, /#.*/s)) {
    if (!isIp(address)) continue;
    for (const name of names.flatMap((name) => toDomain(name) ?? [])) {
      const addresses = hosts.get(name) ?? new Set();
      hosts.set(name, addresses.add(withoutBrackets(address)));
    }
  }
  return hosts;
}

export function parseResolvConf(bytes: Uint8Array): ResolvConf {
  const nameServers: string[] = [];
  let searchDomains: string[] = [];
  let ndots = 1;
  for (const [first = "", ...values] of wordsByLine(bytes, /[#;].*/s)) {
    const keyword = first.toLowerCase();
    if (keyword === "nameserver") nameServers.push(...values.slice(0, 1));
    else if (keyword === "options") {
      for (const option of values) {
        const given = /^ndots:(\d+)$/i.exec(option)?.[1];
        if (given) ndots = Math.min(Number(given), MAX_NDOTS);
      }
    } else if (/^(search|domain)$/.test(keyword) && values.length > 0) {
      // The last of either wins. systemd writes "search ." for none.
      searchDomains = values.slice(0, keyword === "domain" ? 1 : undefined)
        .flatMap((domain) => toDomain(domain.replace(/^\./, "")) ?? []);
    }
  }
  return { nameServers, searchDomains, ndots };
}

function wordsByLine(bytes: Uint8Array, comment: RegExp): string[][] {
  return decode(bytes).split(/[\r\n]+/)
    .map((line) => line.replace(comment, "").match(/[^\s,]+/g) ?? []);
}

/** Notepad and PowerShell may save UTF-16, with a BOM, or Windows-1252. */
function decode(bytes: Uint8Array): string {
  const mark = bytes[0]! << 8 | bytes[1]!;
  const encoding = mark === 0xfffe
    ? "utf-16le"
    : mark === 0xfeff
    ? "utf-16be"
    : "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: encoding === "utf-8" }).decode(
      bytes,
    );
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}
