import { type Rule, typed } from "../../../internal/check.ts";
import { parseIp } from "../ip.ts";
import { toDomain } from "../name.ts";

type Matcher = (host: string) => boolean;

export const NO_PROXY_ENTRY: Rule = typed(
  "string",
  'a domain, an IP address, a range such as "10.0.0.0/8", or "*", with no port',
  (entry: string) => toMatcher(entry) !== undefined,
);

/** Whether the list names the host. No name is resolved to find out. */
export function bypasses(entries: readonly string[], host: string): boolean {
  return entries.some((entry) => toMatcher(entry)?.(host));
}

function toMatcher(given: string): Matcher | undefined {
  const entry = given.trim();
  if (entry === "*") return () => true;
  const [, address = entry, prefix] = /^(.*)\/(\d+)$/.exec(entry) ?? [];
  const network = toBits(address);
  if (network) {
    const length = Number(prefix ?? network.length);
    if (length > network.length) return undefined;
    return (host) => {
      const bits = toBits(host);
      return bits?.length === network.length &&
        bits.startsWith(network.slice(0, length));
    };
  }
  const domain = toDomain(entry.replace(/^\*?\./, ""));
  if (!domain) return undefined;
  return (host) =>
    !parseIp(host) && `.${toDomain(host) ?? ""}`.endsWith(`.${domain}`);
}

function toBits(address: string): string | undefined {
  return parseIp(address)
    ?.map((byte) => byte.toString(2).padStart(8, "0")).join("");
}
