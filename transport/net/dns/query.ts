import { showMs } from "../../../internal/text.ts";
import { within } from "../../../internal/within.ts";
import type { HostPort } from "../address.ts";
import {
  decodeReply,
  dnsError,
  type DnsRecord,
  encodeQuery,
  type Question,
  RCODE,
  type RecordData,
  type RecordType,
  type Reply,
} from "./message.ts";

/** One query, on a socket of its own. */
export interface Exchange {
  readonly server: NameServer;
  readonly query: Uint8Array;
  /** Gives nothing for a message that is to be ignored. It may throw. */
  read(message: Uint8Array): Reply | undefined;
}

/** A runtime's ways to reach a name server. Each ends when `signal` aborts. */
export interface DnsNetwork {
  /** Gives nothing if the process may not use UDP. */
  udp(exchange: Exchange, signal: AbortSignal): Promise<Reply | undefined>;
  tcp(exchange: Exchange, signal: AbortSignal): Promise<Reply>;
}

export interface NameServer extends HostPort {
  readonly network: DnsNetwork;
  /** For all that one `queryRecords` takes. */
  readonly timeoutMs: number;
}

/** The records of one type that a name has, if any. */
export interface RecordSet<T> {
  readonly values: readonly T[];
  /** The shortest on the way. An absence has `Infinity` if the server gave none. */
  readonly ttlMs: number;
  /** False for NXDOMAIN: the name has no record of any type. */
  readonly nameExists: boolean;
}

const MAX_ALIASES = 16;
/** With the codes that `node:dns` gives them. */
const FAILURES: Record<number, [code: string, what: string]> = {
  1: ["EFORMERR", "could not read the query (FORMERR)"],
  2: ["ESERVFAIL", "failed (SERVFAIL)"],
  4: ["ENOTIMP", "does not take such queries (NOTIMP)"],
  5: ["EREFUSED", "refused (REFUSED)"],
};

/** Asks one server, and follows CNAMEs. It rejects if it has learnt nothing. */
export function queryRecords<T extends RecordType>(
  server: NameServer,
  { name, type }: Question<T>,
  signal: AbortSignal,
): Promise<RecordSet<RecordData[T]>> {
  const { timeoutMs } = server;
  const late = () =>
    dnsError("ETIMEOUT", `no answer came in ${showMs(timeoutMs)}`);
  return within(timeoutMs, late, signal, async (signal) => {
    let ttlMs = Infinity;
    for (let aliases = 0;;) {
      const asked = name;
      const reply = await ask(server, { name, type }, signal);
      const find = <U extends RecordType>(type: U) =>
        ofType(reply.answers, type).filter((record) => record.name === name);
      for (let alias; !find(type).length && (alias = find("CNAME")[0]);) {
        if (++aliases > MAX_ALIASES) {
          throw dnsError(
            "EBADRESP",
            `its CNAMEs form a loop, or a chain of over ${MAX_ALIASES}`,
          );
        }
        ttlMs = Math.min(ttlMs, alias.ttlMs);
        name = alias.data;
      }
      const records = find(type);
      const [soa] = records.length ? [] : ofType(reply.authorities, "SOA");
      const nameExists = reply.rcode !== RCODE.noSuchName;
      // A server may give an alias and leave its target for us to ask.
      if (!records.length && !soa && nameExists && name !== asked) continue;
      const ttls = soa ? [soa.ttlMs, soa.data] : records.map((r) => r.ttlMs);
      return {
        values: [...new Set(records.map((record) => record.data))],
        ttlMs: Math.min(ttlMs, ...ttls),
        nameExists,
      };
    }
  });
}

function ofType<T extends RecordType>(records: readonly DnsRecord[], type: T) {
  return records.filter((each) => each.type === type) as DnsRecord<T>[];
}

async function ask(
  server: NameServer,
  question: Question,
  signal: AbortSignal,
  hasEdns = true,
): Promise<Reply> {
  signal.throwIfAborted();
  // With the socket's random port, it makes a reply hard to forge (RFC 5452).
  const id = crypto.getRandomValues(new Uint16Array(1))[0]!;
  const exchange: Exchange = {
    server,
    query: encodeQuery(id, question, hasEdns),
    read: (message) => decodeReply(message, id, question),
  };
  let reply = await server.network.udp(exchange, signal);
  if (!reply || reply.isTruncated) {
    reply = await server.network.tcp(exchange, signal);
  }
  const { rcode, isReferral, isTruncated } = reply;
  // That is how a server says that it has no EDNS.
  if (rcode === RCODE.formatError && hasEdns) {
    return await ask(server, question, signal, false);
  }
  const failure = (code: string, what: string) =>
    dnsError(code, `the name server at ${server.hostname} ${what}`);
  if (isTruncated) throw failure("EBADRESP", "cut its reply short over TCP");
  if (isReferral) throw failure("EREFUSED", "does not recurse");
  if (rcode === RCODE.ok || rcode === RCODE.noSuchName) return reply;
  throw failure(...FAILURES[rcode] ?? ["EBADRESP", `gave code ${rcode}`]);
}
