import { integer, type Rule, typed } from "../../internal/check.ts";
import { withoutBrackets } from "./ip.ts";

/** One end of a connection: a host and port, or a Unix socket's path. */
export type Address = { hostname: string; port: number } | { path: string };

export type HostPort = { hostname: string; port: number };

export const HOSTNAME: Rule = typed(
  "string",
  "a host name or IP address, without scheme, credentials, port or path",
  (name: string) =>
    /^[^\s/@\p{Cc}]+$/u.test(name) && name.split(":").length !== 2,
);

export const PORT: Rule = integer(1, 65_535);

/** Where an http, https, ws or wss URL leads. */
export function serverOf(url: URL): { address: string; port: number } {
  const isSecure = url.protocol === "https:" || url.protocol === "wss:";
  return {
    address: withoutBrackets(url.hostname),
    port: Number(url.port || (isSecure ? 443 : 80)),
  };
}
