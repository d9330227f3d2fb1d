import { UsageError } from "./flags.ts";

const SCHEMES = ["http", "https", "tcp", "tls", "udp", "ws", "wss"] as const;
export type Scheme = typeof SCHEMES[number];

export interface Target {
  readonly scheme: Scheme;
  readonly url: URL;
  /** The URL as it may be shown: without credentials or query. */
  readonly label: string;
}

export function isHttp({ scheme }: Target): boolean {
  return scheme === "http" || scheme === "https";
}

/** Errors name a URL by its place, since a bad one cannot be rid of secrets. */
export function toTarget(text: string, index: number): Target {
  const refuse = (why: string) =>
    new UsageError(`Cannot use URL ${index + 1}: ${why}`);
  const scheme = SCHEMES.find((each) =>
    text.trimStart().toLowerCase().startsWith(`${each}://`)
  );
  if (!scheme) {
    throw refuse(`it must start with one of ${SCHEMES.join("://, ")}://`);
  }
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.hostname || url.port === "0") {
    throw refuse("its host or port is not valid");
  }
  url.hash = "";
  const origin = `${scheme}://${url.host}`;
  if (scheme === "tcp" || scheme === "tls" || scheme === "udp") {
    if (url.port && [origin, `${origin}/`].includes(url.href)) {
      return { scheme, url, label: origin };
    }
    throw refuse(`it must be ${scheme}://HOST:PORT, and no more`);
  }
  const label = origin + url.pathname + (url.search && "?...");
  return { scheme, url, label };
}

/** The value of `Authorization` for the credentials in a URL, if it has any. */
export function basicAuthorization(url: URL): string | undefined {
  if (!url.username && !url.password) return undefined;
  const bytes = `${url.username}:${url.password}`.replace(
    /%([\da-f]{2})/gi,
    (_, hex) => String.fromCharCode(parseInt(hex, 16)),
  );
  return `Basic ${btoa(bytes)}`;
}
