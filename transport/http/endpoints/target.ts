// A transport with sockets of its own is told of an endpoint in the fragment of the
// origin, which all that lies between the client and the dialling passes on unread.
import { type HostPort, serverOf } from "../../net/address.ts";

/** What to ask such a transport for: `base`'s name, at `endpoint`. */
export function targetOf(base: URL, endpoint: string): string {
  return `${new URL(endpoint).protocol}//${base.host}#${endpoint}`;
}

/** Where to connect, if not to the origin's own host. */
export function endpointOf(target: URL): HostPort | undefined {
  if (!target.hash) return undefined;
  const { address, port } = serverOf(new URL(target.hash.slice(1)));
  return { hostname: address, port };
}
