import { untilAborted } from "../../../internal/abort.ts";
import { show, showError } from "../../../internal/text.ts";
import { nowWithSuspends } from "../../../internal/clock.ts";
import { isIp, withoutBrackets } from "../ip.ts";
import { toAsciiName, toDomain } from "../name.ts";
import type { Resolve } from "./resolve.ts";

/** What a name server said. With no address, the name has none. */
export interface DnsAnswer {
  readonly addresses: readonly string[];
  readonly ttlMs: number;
  /** A query failed, or was not waited for: one family's, or a search domain's. */
  readonly isPartial?: boolean;
  /** The name has no record of any type. */
  readonly isMissing?: boolean;
}

/** Asks a name server. It rejects only if it has learnt nothing. */
export type Lookup = (name: string, signal: AbortSignal) => Promise<DnsAnswer>;

export interface CacheLimits {
  readonly minTtlMs: number;
  readonly maxTtlMs: number;
  readonly negativeTtlMs: number;
  readonly maxEntries: number;
}

/** Half an answer spares a burst of connects the wait, and is then asked for again. */
const PARTIAL_TTL_MS = 1_000;

interface Query {
  readonly controller: AbortController;
  readonly answer: Promise<DnsAnswer>;
  callers: number;
}

/**
 * Remembers answers, and shares a query among its callers. It has no timer.
 *
 * @param keepsFinalDot Whether "db." may be another name than "db".
 */
export function cacheNames(
  lookup: Lookup,
  limits: CacheLimits,
  keepsFinalDot: boolean,
): Resolve {
  /** The least recently used comes first. */
  const entries = new Map<
    string,
    { answer: DnsAnswer; expiry: number }
  >();
  /** No more than there are callers: a query ends when its last one leaves. */
  const queries = new Map<string, Query>();

  function recall(name: string): DnsAnswer | undefined {
    const entry = entries.get(name);
    entries.delete(name);
    if (!entry || entry.expiry <= nowWithSuspends()) return undefined;
    entries.set(name, entry);
    return entry.answer;
  }

  function remember(name: string, answer: DnsAnswer): DnsAnswer {
    const ttlMs = Math.min(
      answer.isPartial ? PARTIAL_TTL_MS : Infinity,
      answer.addresses.length === 0
        ? Math.min(answer.ttlMs, limits.negativeTtlMs)
        : Math.min(Math.max(answer.ttlMs, limits.minTtlMs), limits.maxTtlMs),
    );
    if (ttlMs > 0) {
      entries.set(name, { answer, expiry: nowWithSuspends() + ttlMs });
    }
    if (entries.size > limits.maxEntries) {
      entries.delete(entries.keys().next().value!);
    }
    return answer;
  }

  function start(name: string): Query {
    const controller = new AbortController();
    const answer = lookup(name, controller.signal)
      .then((answer) => remember(name, answer));
    const query = { controller, answer, callers: 0 };
    queries.set(name, query);
    return query;
  }

  async function join(name: string, signal: AbortSignal | undefined) {
    const query = queries.get(name) ?? start(name);
    query.callers++;
    try {
      return await untilAborted(query.answer, signal);
    } catch (cause) {
      signal?.throwIfAborted();
      throw resolveError(name, showError(cause), Object(cause).code, { cause });
    } finally {
      if (--query.callers === 0) {
        queries.delete(name);
        query.controller.abort();
      }
    }
  }

  return async (hostname, context) => {
    const signal = context?.signal;
    signal?.throwIfAborted();
    if (isIp(hostname)) return [withoutBrackets(hostname)];
    const name = keepsFinalDot ? toAsciiName(hostname) : toDomain(hostname);
    if (!name) throw resolveError(hostname, "it is no host name", "EBADNAME");
    const { addresses, isMissing } = recall(name) ?? await join(name, signal);
    if (addresses.length > 0) return [...addresses];
    const kind = isMissing ? "NXDOMAIN" : "NODATA";
    throw resolveError(name, `it has no address (${kind})`, "ENOTFOUND");
  };
}

/** Each caller gets its own error, because a transport adds to the message. */
export function resolveError(
  name: string,
  why: string,
  code: unknown,
  options?: ErrorOptions,
): Error {
  const error = new Error(`Cannot resolve ${show(name)}: ${why}`, options);
  return Object.assign(error, { code });
}
