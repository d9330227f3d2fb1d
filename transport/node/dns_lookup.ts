import { Resolver } from "node:dns/promises";
import { untilAborted } from "../../internal/abort.ts";
import { showMs } from "../../internal/text.ts";
import { within } from "../../internal/within.ts";
import type { DnsAnswer, Lookup } from "../net/dns/name_cache.ts";

export type Family = 4 | 6;

/** A lost query is sent again halfway through the time-out. */
const TRIES = 2;
const MAX_TRY_MS = 2 ** 31 - 1;
const LOOPBACK = { 4: "127.0.0.1", 6: "::1" };
const NO_ADDRESS: DnsAnswer = { addresses: [], ttlMs: Infinity };

/** Asks each of `nameServers` in turn, or the system's, until one has an address. */
export function dnsLookup(
  nameServers: readonly string[] | undefined,
  families: readonly Family[],
  timeoutMs: number,
): Lookup {
  return async (name, signal) => {
    // The hosts file is not read, and a name server need not know this name.
    if (name === "localhost") {
      const addresses = families.map((family) => LOOPBACK[family]);
      return { addresses, ttlMs: Infinity };
    }
    let failure: unknown;
    let isMissing = false;
    for (const server of nameServers ?? [undefined]) {
      const results = await Promise.allSettled(
        families.map((family) => ask(server, name, family, timeoutMs, signal)),
      );
      signal.throwIfAborted();
      const answers: DnsAnswer[] = [];
      for (const result of results) {
        if (result.status === "fulfilled") answers.push(result.value);
        else failure = result.reason;
      }
      const addresses = answers.flatMap((answer) => answer.addresses);
      if (addresses.length > 0) {
        return { addresses, ttlMs: Math.min(...answers.map((a) => a.ttlMs)) };
      }
      // Deno reports a server's failure as a missing name, so the next is asked.
      isMissing ||= answers.length === families.length;
    }
    if (isMissing) return NO_ADDRESS;
    throw failure;
  };
}

async function ask(
  server: string | undefined,
  name: string,
  family: Family,
  timeoutMs: number,
  signal: AbortSignal,
): Promise<DnsAnswer> {
  // One for each query, because `cancel` ends all the queries of a Resolver.
  const resolver = new Resolver({
    timeout: Math.min(Math.ceil(timeoutMs / TRIES), MAX_TRY_MS),
    tries: TRIES,
  });
  if (server !== undefined) resolver.setServers([server]);
  // Runtimes read their own time-out differently, so ours is the bound.
  const late = () =>
    Object.assign(new Error(`no answer came in ${showMs(timeoutMs)}`), {
      code: "ETIMEOUT",
    });
  try {
    // The final dot keeps a runtime from trying its search domains.
    const query = family === 4
      ? resolver.resolve4(`${name}.`, { ttl: true })
      : resolver.resolve6(`${name}.`, { ttl: true });
    const records = await within(
      timeoutMs,
      late,
      signal,
      (signal) => untilAborted(query, signal),
    );
    return {
      addresses: records.map((record) => record.address),
      ttlMs: 1000 * Math.min(...records.map((record) => record.ttl)),
    };
  } catch (error) {
    const { code } = Object(error) as { code?: unknown };
    if (code === "ENOTFOUND" || code === "ENODATA") return NO_ADDRESS;
    resolver.cancel();
    throw error;
  }
}
