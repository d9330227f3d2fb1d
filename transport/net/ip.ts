const OCTET = "(?:25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)";
const IPV4 = new RegExp(`^${OCTET}(?:\\.${OCTET}){3}$`);

export function withoutBrackets(host: string): string {
  return host.replace(/^\[(.*:.*)\]$/, "$1");
}

/** Whether it is an IP address. IPv6 may have brackets, and a zone. */
export function isIp(host: string): boolean {
  const unzoned = withoutBrackets(host).replace(/(:[^%:]*)%[\w.-]+$/, "$1");
  return parseIp(unzoned) !== undefined;
}

export function familyOf(ip: string): 4 | 6 {
  return ip.includes(":") ? 6 : 4;
}

/** The 4 or 16 bytes of an IP address, or `undefined` for anything else. */
export function parseIp(host: string): number[] | undefined {
  if (IPV4.test(host)) return host.split(".").map(Number);
  const text = withoutBrackets(host);
  if (!/^[\da-f.]*:[\da-f:.]+$/i.test(text)) return undefined;
  let canonical: string;
  try {
    // It checks the address, and turns a dotted tail into hex.
    canonical = withoutBrackets(new URL(`http://[${text}]`).hostname);
  } catch {
    return undefined;
  }
  const [head = [], tail = []] = canonical.split("::").map((half) =>
    half.split(":").filter(Boolean).flatMap((group) => {
      const value = parseInt(group, 16);
      return [value >> 8, value & 255];
    })
  );
  const zeros = new Array<number>(16 - head.length - tail.length).fill(0);
  return [...head, ...zeros, ...tail];
}
