// What the lanes with several endpoints share.
import type { Context } from "./client.ts";

/** Each is a port of the lane's proxy, and all lead to its one server. */
export const ENDPOINTS = ["tcp", "tcp", "tcp"] as const;
/** How long a list of endpoints stands, in time-outs. */
const REFRESH = 2;

/**
 * Options for a `BalancedPool` or an `HttpClient`, which leave out each endpoint
 * in turn. One endpoint may take the whole cap, since the rest may be ejected.
 */
export function balancing<K>(
  { addresses, size: { cap, timeoutMs }, fired }: Context,
  toKey: (port: number) => K,
) {
  const keys = addresses.map((port) => toKey(+port));
  const refreshMs = REFRESH * timeoutMs;
  fired.expect("eject");
  fired.expect("depart");
  return {
    options: {
      endpoints: () => {
        // By the clock, since a pool that can reach no endpoint asks more often.
        const turn = Math.floor(performance.now() / refreshMs);
        const leftOut = turn % (keys.length + 1);
        return keys.filter((_, i) => i !== leftOut);
      },
      refreshMs,
      maxTotalConnections: cap,
      ejectAfter: 3,
      // Or an ejection would outlast a drill's bound.
      ejectMs: timeoutMs / 4,
      maxEjectMs: timeoutMs,
    },
    onEvent({ type }: { type: string }): void {
      if (type === "eject" || type === "depart") fired.add(type);
    },
  };
}
