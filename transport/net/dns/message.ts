// The wire format of RFC 1035. It does no I/O.
import { withoutBrackets } from "../ip.ts";

/** What each type of record holds. To ask for another, add it here and to `TYPES`. */
export interface RecordData {
  A: string;
  AAAA: string;
  CNAME: string;
  /** How long, in ms, an absence may be remembered (RFC 2308). */
  SOA: number;
  /** The target `"."` is the empty name (RFC 2782). */
  SRV: { priority: number; port: number; target: string };
}
export type RecordType = keyof RecordData;

export interface Question<T extends RecordType = RecordType> {
  /** In ASCII and lower case, with no final dot. */
  readonly name: string;
  readonly type: T;
}

export interface DnsRecord<T extends RecordType = RecordType>
  extends Question<T> {
  readonly ttlMs: number;
  readonly data: RecordData[T];
}

/** Records of types that we do not know are left out. */
export interface Reply {
  readonly rcode: number;
  /** If so, its records are not read. */
  readonly isTruncated: boolean;
  /** The server does not recurse, and only names others to ask. */
  readonly isReferral: boolean;
  readonly answers: readonly DnsRecord[];
  readonly authorities: readonly DnsRecord[];
}

export const RCODE = { ok: 0, formatError: 1, noSuchName: 3 };

const TYPES: {
  [T in RecordType]: { code: number; read(from: Reader): RecordData[T] };
} = {
  A: { code: 1, read: (from) => from.bytes(4).join(".") },
  AAAA: { code: 28, read: readIpv6 },
  CNAME: { code: 5, read: (from) => from.name() },
  SOA: { code: 6, read: readNegativeTtl },
  SRV: { code: 33, read: readService },
};
const TYPE_OF = new Map(
  Object.entries(TYPES).map(([type, { code }]) => [code, type as RecordType]),
);
const INTERNET = 1;
const FLAG = {
  reply: 0x8000,
  opcode: 0x7800,
  authoritative: 0x400,
  truncated: 0x200,
  recursionDesired: 0x100,
  recursionAvailable: 0x80,
  rcode: 0xf,
};
const HEADER_BYTES = 12;
const MAX_LABEL_BYTES = 63;
export const MAX_NAME_LENGTH = 253;
/** A name has at most 127 labels, each of which may follow a pointer. */
const MAX_NAME_STEPS = 256;
const POINTER = 0xc0;
/** RFC 6891's record, which offers 1,232 bytes: what IPv6 carries in one piece. */
const EDNS = [0, ...words(41, 1232, 0, 0, 0)];

export function dnsError(code: string, message: string): Error {
  return Object.assign(new Error(message), { code });
}

export function encodeQuery(
  id: number,
  { name, type }: Question,
  hasEdns: boolean,
): Uint8Array {
  const labels = name.split(".");
  if (
    name.length > MAX_NAME_LENGTH ||
    labels.some(({ length }) => length === 0 || length > MAX_LABEL_BYTES)
  ) {
    throw dnsError(
      "EBADNAME",
      "a name has up to 253 characters, in labels of 1 to 63",
    );
  }
  return Uint8Array.of(
    ...words(id, FLAG.recursionDesired, 1, 0, 0, Number(hasEdns)),
    ...[...labels, ""].flatMap((label) => [
      label.length,
      ...Array.from(label, (char) => char.charCodeAt(0)),
    ]),
    ...words(TYPES[type].code, INTERNET),
    ...hasEdns ? EDNS : [],
  );
}

/** Gives nothing for what is no reply to this query, and throws for a damaged one. */
export function decodeReply(
  bytes: Uint8Array,
  id: number,
  question: Question,
): Reply | undefined {
  const from = new Reader(bytes);
  if (bytes.length < HEADER_BYTES || from.word() !== id) return undefined;
  const flags = from.word();
  if ((flags & (FLAG.reply | FLAG.opcode)) !== FLAG.reply) return undefined;
  const [questions, answerCount, authorityCount] = from.words(4);
  const rcode = flags & FLAG.rcode;
  const isTruncated = (flags & FLAG.truncated) !== 0;
  const hasRecords = !isTruncated &&
    (rcode === RCODE.ok || rcode === RCODE.noSuchName);
  // A server that could not read the question cannot repeat it.
  const isOurs = questions === 1
    ? repeats(from, question)
    : questions === 0 && !hasRecords;
  if (!isOurs) return undefined;
  const answers = hasRecords ? readRecords(from, answerCount!) : [];
  const authorities = hasRecords ? readRecords(from, authorityCount!) : [];
  const isReferral = rcode === RCODE.ok && answerCount === 0 &&
    authorityCount! > 0 && authorities.length === 0 &&
    !(flags & (FLAG.authoritative | FLAG.recursionAvailable));
  return { rcode, isTruncated, isReferral, answers, authorities };
}

function repeats(from: Reader, { name, type }: Question): boolean {
  try {
    return from.name() === name && from.word() === TYPES[type].code &&
      from.word() === INTERNET;
  } catch {
    return false;
  }
}

function readRecords(from: Reader, count: number): DnsRecord[] {
  const records: DnsRecord[] = [];
  while (count-- > 0) {
    const name = from.name();
    const type = TYPE_OF.get(from.word());
    const isInternet = from.word() === INTERNET;
    const ttlMs = from.ttlMs();
    const length = from.word();
    const end = from.at + length;
    if (type && isInternet) {
      records.push({ name, type, ttlMs, data: TYPES[type].read(from) });
    } else from.bytes(length);
    if (from.at !== end) throw damaged();
  }
  return records;
}

function readIpv6(from: Reader): string {
  const groups = from.words(8).map((group) => group.toString(16));
  // It gives the short form.
  return withoutBrackets(new URL(`http://[${groups.join(":")}]`).hostname);
}

function readNegativeTtl(from: Reader): number {
  // Two names and four numbers come first, which only other servers need.
  from.name();
  from.name();
  from.bytes(16);
  return from.ttlMs();
}

function readService(from: Reader): RecordData["SRV"] {
  const [priority, _weight, port] = from.words(3);
  return { priority: priority!, port: port!, target: from.name() };
}

function words(...values: number[]): number[] {
  return values.flatMap((value) => [value >> 8, value & 255]);
}

function damaged(): Error {
  return dnsError("EBADRESP", "the name server's reply is damaged");
}

class Reader {
  at = 0;
  readonly #message: Uint8Array;

  constructor(message: Uint8Array) {
    this.#message = message;
  }

  bytes(count: number): Uint8Array {
    if (this.at + count > this.#message.length) throw damaged();
    return this.#message.subarray(this.at, this.at += count);
  }

  word(): number {
    const [high, low] = this.bytes(2);
    return high! << 8 | low!;
  }

  words(count: number): number[] {
    return Array.from({ length: count }, () => this.word());
  }

  /** One with its top bit set counts as 0 (RFC 2181, section 8). */
  ttlMs(): number {
    return 1000 * Math.max(0, this.word() << 16 | this.word());
  }

  name(): string {
    const labels: string[] = [];
    let end: number | undefined;
    for (let steps = 0; steps < MAX_NAME_STEPS; steps++) {
      const length = this.bytes(1)[0]!;
      if (length === 0) {
        this.at = end ?? this.at;
        return labels.join(".").replace(/[A-Z]/g, (c) => c.toLowerCase());
      } else if (length >= POINTER) {
        const target = (length - POINTER) << 8 | this.bytes(1)[0]!;
        end ??= this.at;
        this.at = target;
      } else if (length <= MAX_LABEL_BYTES) {
        const label = String.fromCharCode(...this.bytes(length));
        // A dot inside a label must not pass for the end of one.
        labels.push(label.replaceAll(".", "\\046"));
      } else break;
    }
    throw damaged();
  }
}
