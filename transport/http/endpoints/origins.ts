import { check } from "../../../internal/check.ts";
import { show } from "../../../internal/text.ts";
import { HOSTNAME, PORT } from "../../net/address.ts";
import { withoutBrackets } from "../../net/ip.ts";

type HttpEndpoint = string | URL | { hostname: string; port: number };

/** The endpoints as origins, so that two spellings of one are one. */
export function toOrigins(
  action: string,
  endpoints: readonly HttpEndpoint[],
  base: URL,
): string[] {
  return Array.from(endpoints, (endpoint, index) => {
    const name = `endpoints[${index}]`;
    const text = isAddress(endpoint)
      ? `${base.protocol}//${toHost(action, name, endpoint)}`
      : String(endpoint);
    const url = URL.canParse(text) ? new URL(text) : undefined;
    if (url && /^https?:/.test(url.href) && url.href === `${url.origin}/`) {
      return url.origin;
    }
    throw new TypeError(
      `Cannot ${action}: ${name} must be { hostname, port }, or an http or ` +
        `https origin with no path or credentials, not ${show(text)}`,
    );
  });
}

function isAddress(
  endpoint: HttpEndpoint,
): endpoint is { hostname: string; port: number } {
  return Object(endpoint) === endpoint && !("href" in Object(endpoint));
}

function toHost(
  action: string,
  name: string,
  { hostname, port }: { hostname: string; port: number },
): string {
  check(action, `${name}.hostname`, hostname, HOSTNAME);
  check(action, `${name}.port`, port, PORT);
  const bare = withoutBrackets(hostname);
  return `${bare.includes(":") ? `[${bare}]` : bare}:${port}`;
}
