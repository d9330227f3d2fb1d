import { untilAborted } from "../../../internal/abort.ts";
import { show } from "../../../internal/text.ts";
import { now } from "../../../internal/clock.ts";
import type { Observer } from "../observer.ts";
import { familyOf, isIp, withoutBrackets } from "../ip.ts";

/** Gives the IP addresses of a host name, at least one. `dnsResolver` makes one. */
export type Resolve = (
  hostname: string,
  context: { signal: AbortSignal },
) => Promise<readonly string[]>;

/**
 * Each call of the result resolves the name, and starts one address further on.
 *
 * @param only The one family that will do, and what it is that demands it.
 */
export function rotateAddresses(
  hostname: string,
  resolve: Resolve,
  only?: { family: 4 | 6; neededBy: string },
): (signal: AbortSignal, observer: Observer | undefined) => Promise<string[]> {
  let ring: string[] = [];
  let turn = 0;
  return async (signal, observer) => {
    const found = await lookUp(hostname, resolve, signal, observer);
    if (only) {
      const { family, neededBy } = only;
      for (const ip of found) {
        if (familyOf(ip) !== family) found.delete(ip);
      }
      if (found.size === 0) {
        throw new Error(
          `Cannot resolve ${
            show(hostname)
          }: it has no IPv${family} address, which ${neededBy} needs`,
        );
      }
    }
    // A name server's own rotation could cancel ours, so a new order is ignored.
    if (ring.length !== found.size || !ring.every((each) => found.has(each))) {
      ring = [...found];
    }
    const first = turn++ % ring.length;
    return [...ring.slice(first), ...ring.slice(0, first)];
  };
}

/** Asks `resolve`, checks its answer, and reports it. */
export async function lookUp(
  hostname: string,
  resolve: Resolve,
  signal: AbortSignal,
  observer: Observer | undefined,
): Promise<Set<string>> {
  const start = now();
  const found = toAddresses(
    hostname,
    await untilAborted(resolve(hostname, { signal }), signal),
  );
  const durationMs = now() - start;
  observer?.emit({
    type: "resolve",
    hostname,
    addresses: [...found],
    durationMs,
  });
  return found;
}

function toAddresses(hostname: string, answer: unknown): Set<string> {
  const failure = `Cannot resolve ${show(hostname)}: resolve`;
  if (!Array.isArray(answer)) {
    throw new TypeError(`${failure} must give an array, not ${show(answer)}`);
  }
  if (answer.length === 0) throw new Error(`${failure} gave no address`);
  return new Set(Array.from(answer, (address: unknown) => {
    if (typeof address === "string" && isIp(address)) {
      return withoutBrackets(address);
    }
    // A name would go to the system's resolver, which the user has replaced.
    throw new TypeError(
      `${failure} must give IP addresses, not ${show(address)}`,
    );
  }));
}
