import { showError } from "../../../internal/text.ts";
import type { HostPort } from "../address.ts";
import { familyOf, isIp } from "../ip.ts";
import { toAsciiName } from "../name.ts";
import { FAMILIES, knownLocally, type LookupSettings } from "./lookup.ts";
import { dnsError, type Question, type RecordData } from "./message.ts";
import { resolveError } from "./name_cache.ts";
import { type NameServer, queryRecords } from "./query.ts";
import { fullNames, search } from "./search.ts";

/** Each target takes a socket for each family. */
const MAX_TARGETS_AT_ONCE = 16;

type Endpoint = HostPort & { readonly priority: number };

/**
 * Lists a name's addresses with `port`, or with no port its SRV records' targets.
 * A pool drains whatever a list leaves out, so only a name server's word takes an
 * endpoint away: a query that fails keeps its last answer.
 */
export function discoverEndpoints(
  name: string,
  port: number | undefined,
  settings: LookupSettings,
): (context?: { signal?: AbortSignal }) => Promise<HostPort[]> {
  let last: Addresses = new Map();
  /** Kept, so that a service with no servers is not taken for another domain's. */
  let fullName: string | undefined;

  function namesToTry(): string[] {
    return fullName ? [fullName] : fullNames(name, settings.searchRules());
  }

  return async (context) => {
    const signal = context?.signal ?? new AbortController().signal;
    signal.throwIfAborted();
    try {
      const isLocal = port !== undefined && knownLocally(name, settings);
      const result = await search(
        isLocal ? [name] : namesToTry(),
        async (name) => {
          const refresh = new Refresh(settings, last, signal);
          const found = await refresh.list(name, port);
          if (found.length === 0) return undefined;
          last = refresh.addresses;
          return found;
        },
      );
      if (!result) {
        const what = port ? "address" : "SRV record that leads to an address";
        throw dnsError("ENOTFOUND", `it has no ${what}`);
      }
      if (result.isCertain && !isLocal) fullName = result.name;
      return inOrder(result.found);
    } catch (cause) {
      signal.throwIfAborted();
      throw resolveError(name, showError(cause), Object(cause).code, { cause });
    }
  };
}

/** The answer to each question, by its type and name. */
type Addresses = Map<string, readonly string[]>;

/** The queries for one list. */
class Refresh {
  readonly addresses: Addresses = new Map();
  readonly #settings: LookupSettings;
  readonly #last: Addresses;
  readonly #signal: AbortSignal;
  #failure: unknown;
  #hasNews = false;

  constructor(settings: LookupSettings, last: Addresses, signal: AbortSignal) {
    this.#settings = settings;
    this.#last = last;
    this.#signal = signal;
  }

  /** It rejects if a query failed and no other gave an address. */
  async list(name: string, port: number | undefined): Promise<Endpoint[]> {
    const servers = this.#settings.nameServers();
    const found = port === undefined
      ? await this.#services(name, servers)
      : (await this.#addressesOf(name, servers))
        .map((hostname) => ({ hostname, port, priority: 0 }));
    this.#signal.throwIfAborted();
    if (this.#failure && !this.#hasNews) throw this.#failure;
    return found;
  }

  async #services(
    name: string,
    servers: readonly NameServer[],
  ): Promise<Endpoint[]> {
    const { values, server } = await this.#ask({ name, type: "SRV" }, servers);
    if (values.length > 0 && values.every(({ target }) => target === "")) {
      const why = 'its SRV target is ".": the service is not offered';
      throw dnsError("ENOTFOUND", why);
    }
    const records = values.filter(({ target, port }) =>
      port > 0 && toAsciiName(target)
    );
    // It may be the only one that knows the targets, as Consul is.
    const ordered = [...new Set([server, ...servers])];
    const targets = new Set(records.map(({ target }) => target)).values();
    const found: Addresses = new Map();
    await Promise.all(Array.from({ length: MAX_TARGETS_AT_ONCE }, async () => {
      for (const target of targets) {
        found.set(target, await this.#addressesOf(target, ordered));
      }
    }));
    return records.flatMap(({ target, port, priority }) =>
      found.get(target)!.map((hostname) => ({ hostname, port, priority }))
    );
  }

  /** Unlike a connect, it waits for both families. A failed query is no error. */
  async #addressesOf(
    name: string,
    servers: readonly NameServer[],
  ): Promise<readonly string[]> {
    const { families } = this.#settings;
    // Some registries put an address where a target's name belongs.
    const known = isIp(name)
      ? [name]
      : knownLocally(name, this.#settings)?.addresses;
    if (known) {
      this.#hasNews = true;
      return known;
    }
    const sets = await Promise.all(families.map(async (family) => {
      const { type } = FAMILIES[family];
      const key = `${type} ${name}`;
      let values = this.#last.get(key) ?? [];
      try {
        ({ values } = await this.#ask({ name, type }, servers));
        this.#hasNews ||= values.length > 0;
      } catch (error) {
        this.#failure ??= error;
      }
      this.addresses.set(key, values);
      return values;
    }));
    return sets.flat();
  }

  async #ask<T extends "A" | "AAAA" | "SRV">(
    question: Question<T>,
    servers: readonly NameServer[],
  ): Promise<{ values: readonly RecordData[T][]; server: NameServer }> {
    let failure: unknown;
    for (const server of servers) {
      try {
        const { values } = await queryRecords(server, question, this.#signal);
        if (values.length > 0 || !this.#settings.serversDiffer) {
          return { values, server };
        }
      } catch (error) {
        this.#signal.throwIfAborted();
        failure = error;
      }
    }
    // The server that failed may be the one that knows the name.
    if (failure) throw failure;
    if (servers[0]) return { values: [], server: servers[0] };
    throw dnsError("ENOSERVER", "no name server is set");
  }
}

/** Name servers shuffle their records, and `"failover"` goes by the order. */
function inOrder(endpoints: Endpoint[]): HostPort[] {
  endpoints.sort((a, b) =>
    a.priority - b.priority || familyOf(a.hostname) - familyOf(b.hostname) ||
    Number(a.hostname > b.hostname) - Number(a.hostname < b.hostname) ||
    a.port - b.port
  );
  const unique = new Map(
    endpoints.map(({ hostname, port }) => [
      `${hostname} ${port}`,
      { hostname, port },
    ]),
  );
  return [...unique.values()];
}
