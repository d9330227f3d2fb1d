import type { HostPort } from "../address.ts";
import { bypasses, NO_PROXY_ENTRY } from "./no_proxy.ts";
import { planProxy, type ProxyPlan } from "./options.ts";

/** Reads the usual variables once. A name in lower case comes first. */
export function proxyFromEnv(
  env: (name: string) => string | undefined,
): (isSecure: boolean, peer: HostPort) => ProxyPlan | undefined {
  const read = (lower: string) =>
    [lower, lower.toUpperCase()]
      .map((name) => ({ name, value: env(name)?.trim() ?? "" }))
      .find(({ value }) => value !== "");
  const [http, https, all, list] = ["http", "https", "all", "no"]
    .map((name) => read(`${name}_proxy`));
  return (isSecure, peer) => {
    const variable = (isSecure ? https : http) ?? all;
    const noProxy = (list?.value ?? "").split(/[\s,]+/)
      .map((entry) => forPort(entry, peer.port))
      // Other programs read the list too, and may have entries of their own.
      .filter((entry) => NO_PROXY_ENTRY.inRange!(entry as never));
    // A proxy of a kind that we cannot use is no fault until it is needed.
    if (!variable || bypasses(noProxy, peer.hostname)) return undefined;
    const { name, value } = variable;
    const url = value.includes("://") ? value : `http://${value}`;
    return planProxy(`use the proxy in ${name}`, { url })(peer);
  };
}

function forPort(entry: string, port: number): string {
  const [, host, only] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
  if (host === undefined) return entry;
  return Number(only) === port ? host : "";
}
