import { watchAbort } from "../../../internal/abort.ts";
import { now } from "../../../internal/clock.ts";
import { Timer } from "../../../internal/timer.ts";
import { familyOf } from "../ip.ts";
import type { Hosts } from "./config_files.ts";
import { dnsError } from "./message.ts";
import type { DnsAnswer, Lookup } from "./name_cache.ts";
import { type NameServer, queryRecords, type RecordSet } from "./query.ts";
import { fullNames, search, type SearchRules } from "./search.ts";

export type Family = 4 | 6;

export interface LookupSettings {
  readonly families: readonly Family[];
  nameServers(): readonly NameServer[];
  /** Whether one server may know a name that another says has no address. */
  readonly serversDiffer: boolean;
  hosts(): Hosts;
  searchRules(): SearchRules;
  /** If not, a final dot makes no difference to a name. */
  readonly maySearch: boolean;
}

export const FAMILIES = {
  // Once a family has answered, the other gets `graceMs`: RFC 8305's 50 ms for
  // IPv6, and longer for IPv4, without which many hosts can reach nothing.
  4: { type: "A", loopback: "127.0.0.1", graceMs: 50 },
  6: { type: "AAAA", loopback: "::1", graceMs: 1_000 },
} as const;

/** Decides where a name's addresses come from. What is known locally comes first. */
export function addressLookup(settings: LookupSettings): Lookup {
  return async (name, signal) =>
    knownLocally(name, settings) ?? await searchServers(name, settings, signal);
}

/** What `localhost` or the hosts file gives, in the families that are wanted. */
export function knownLocally(
  name: string,
  { families, hosts }: LookupSettings,
): DnsAnswer | undefined {
  const bare = name.replace(/\.$/, "");
  if (bare === "localhost") {
    const addresses = families.map((family) => FAMILIES[family].loopback);
    return { addresses, ttlMs: Infinity };
  }
  const listed = [...hosts().get(bare) ?? []];
  const addresses = families.flatMap((family) =>
    listed.filter((address) => familyOf(address) === family)
  );
  // The file may change at any time, and is cheap to ask again.
  return addresses.length > 0 ? { addresses, ttlMs: 0 } : undefined;
}

async function searchServers(
  name: string,
  settings: LookupSettings,
  signal: AbortSignal,
): Promise<DnsAnswer> {
  const absences: DnsAnswer[] = [];
  const names = fullNames(name, settings.searchRules());
  const result = await search(names, async (name) => {
    const answer = await askServers(name, settings, signal);
    if (answer.addresses.length > 0) return answer;
    absences.push(answer);
  });
  if (result?.isCertain) return result.found;
  if (result) return { ...result.found, isPartial: true };
  return {
    addresses: [],
    ttlMs: Math.min(...absences.map(({ ttlMs }) => ttlMs)),
    isPartial: absences.some(({ isPartial }) => isPartial),
    isMissing: absences.every(({ isMissing }) => isMissing),
  };
}

/** Asks each server in turn for exactly this name. */
async function askServers(
  name: string,
  { nameServers, families, serversDiffer }: LookupSettings,
  signal: AbortSignal,
): Promise<DnsAnswer> {
  let failure: unknown;
  let absence: DnsAnswer | undefined;
  for (const server of nameServers()) {
    try {
      const answer = await askFamilies(server, name, families, signal);
      if (answer.addresses.length > 0 || !serversDiffer) return answer;
      absence ??= answer;
    } catch (error) {
      signal.throwIfAborted();
      failure = error;
    }
  }
  // The server that failed may be the one that knows the name.
  if (absence) return failure ? { ...absence, ttlMs: 0 } : absence;
  throw failure ?? dnsError("ENOSERVER", "no name server is set");
}

async function askFamilies(
  server: NameServer,
  name: string,
  families: readonly Family[],
  signal: AbortSignal,
): Promise<DnsAnswer> {
  signal.throwIfAborted();
  const controller = new AbortController();
  const timer = new Timer(() => controller.abort());
  const unwatch = watchAbort(signal, () => controller.abort());
  let isMissing = false;
  let failure: unknown;

  async function ask(family: Family): Promise<RecordSet<string>[]> {
    const { type, graceMs } = FAMILIES[family];
    try {
      const set = await queryRecords(server, { name, type }, controller.signal);
      // Some servers say NXDOMAIN to AAAA for a name that exists (RFC 4074).
      const saysMissing = !set.nameExists && family === families[0];
      isMissing ||= saysMissing;
      if (set.values.length > 0 || saysMissing) timer.ringBy(now() + graceMs);
      return [set];
    } catch (error) {
      failure ??= error;
      return [];
    }
  }

  const sets = (await Promise.all(families.map(ask))).flat();
  timer.cancel();
  unwatch();
  signal.throwIfAborted();
  const addresses = sets.flatMap((set) => set.values);
  const isPartial = sets.length < families.length;
  if (isPartial && addresses.length === 0 && !isMissing) throw failure;
  const ttlMs = Math.min(...sets.map((set) => set.ttlMs));
  return { addresses, ttlMs, isPartial, isMissing };
}
