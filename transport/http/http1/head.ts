// What a response's headers say of its body and its connection, as in RFC 9112,
// sections 6.3 and 9.3.
import { type Field, type Fields, itemsOf } from "./fields.ts";
import { malformed } from "./limits.ts";

export interface Head extends Omit<Fields, "isHttp10" | "isInDoubt"> {
  /** The body's length in bytes, or how its end will show. */
  readonly framing: number | "chunked" | "untilClose" | "none";
  /** The content and transfer codings, in the order that they were applied. */
  readonly codings: readonly string[];
  /** How long the server keeps the connection afterwards; 0 if it is spent. */
  readonly keepAliveMs: number;
}

/** What Content-Length says. */
type Size = number | "conflicting";

const NONE: readonly string[] = [];
const LENGTHS = /^\d+(?:[ \t]*,[ \t]*\d+)*$/;
const TIMEOUT = /(?:^|[,; \t])timeout[ \t]*=[ \t]*"?(\d+)/i;

/** @param isBodiless Whether the request was a HEAD. */
export function toHead(fields: Fields, isBodiless: boolean): Head {
  const { status, statusText, isHttp10 } = fields;
  const headers: Field[] = [];
  let length: Field | undefined;
  // As lists, so that a header that is repeated counts as one.
  let transfer: string | undefined;
  let encoding: string | undefined;
  let connection: string | undefined;
  let keepAlive: string | undefined;
  for (const field of fields.headers) {
    const [name, value] = field;
    if (name === "content-length" && length) {
      length[1] += `,${value}`;
      continue;
    }
    headers.push(field);
    if (name === "content-length") length = field;
    else if (name === "transfer-encoding") transfer = join(transfer, value);
    else if (name === "content-encoding") encoding = join(encoding, value);
    else if (name === "connection") connection = join(connection, value);
    else if (name === "keep-alive") keepAlive = join(keepAlive, value);
  }

  const stated = length?.[1];
  const size = length && toSize(length);
  const transfers = transfer === undefined ? NONE : itemsOf(transfer);
  const isEmpty = status === 204 || status === 205;
  // These end with their head, whatever it says of a body.
  const framing = isBodiless || isEmpty || status === 304 || status === 101
    ? "none"
    : toFraming(size, transfers);
  // Passed on, a length that the body does not keep to would break the next hop.
  if (length && typeof framing === "string" && framing !== "none") {
    headers.splice(headers.indexOf(length), 1);
  }
  const isInDoubt = framing === "none"
    // A server that gives these a body may send it, or may not. Only a 204 is
    // known to have none if it does not say so.
    ? isEmpty && !isBodiless &&
      (transfer !== undefined || (length ? size !== 0 : status === 205))
    : transfer === undefined
    ? stated !== length?.[1] && !LENGTHS.test(stated!)
    : isHttp10 || !!length || transfers.length !== 1 || framing !== "chunked";
  const options = connection === undefined ? NONE : itemsOf(connection);
  const isSpent = isInDoubt || fields.isInDoubt || framing === "untilClose" ||
    status === 101 ||
    options.includes("close") || (isHttp10 && !options.includes("keep-alive"));
  return {
    status,
    statusText,
    headers,
    framing,
    codings: toCodings(encoding, transfers),
    keepAliveMs: isSpent ? 0 : toKeepAliveMs(keepAlive),
  };
}

/** Whether it says outright that the connection stays open. */
export function saysKeepAlive({ headers }: Head): boolean {
  return headers.some(([name, value]) =>
    /^(proxy-)?connection$/.test(name) && itemsOf(value).includes("keep-alive")
  );
}

function join(list: string | undefined, value: string): string {
  return list === undefined ? value : `${list},${value}`;
}

function toFraming(
  size: Size | undefined,
  transfers: readonly string[],
): Head["framing"] {
  if (transfers.at(-1) === "chunked") return "chunked";
  if (transfers.some((coding) => coding !== "identity")) return "untilClose";
  // Either choice could give the caller a wrong body as a whole one.
  if (size === "conflicting") {
    throw malformed("has conflicting Content-Length values");
  }
  return size ?? "untilClose";
}

/** It also reduces a repeated value to one, which is fit to be sent on. */
function toSize(field: Field): Size | undefined {
  if (/^\d{1,15}$/.test(field[1])) return Number(field[1]);
  const values = itemsOf(field[1]).map((item) =>
    /^\+?\d+$/.test(item) ? Number(item) : NaN
  );
  if (values.some((value) => !Object.is(value, values[0]))) {
    return "conflicting";
  }
  if (!Number.isSafeInteger(values[0])) return undefined;
  field[1] = String(values[0]);
  return values[0];
}

function toCodings(
  encoding: string | undefined,
  transfers: readonly string[],
): readonly string[] {
  let end = transfers.length;
  // Servers that say it twice have done it once.
  while (end > 0 && transfers[end - 1] === "chunked") end--;
  if (encoding === undefined && end === 0) return NONE;
  return [...itemsOf(encoding ?? ""), ...transfers.slice(0, end)]
    .filter((coding) => coding !== "identity");
}

function toKeepAliveMs(value: string | undefined): number {
  const match = value && TIMEOUT.exec(value);
  return match ? Number(match[1]) * 1000 : Infinity;
}
