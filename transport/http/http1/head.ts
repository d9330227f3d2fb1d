// What a response's headers say of its body and its connection, as in RFC 9112,
// sections 6.3 and 9.3.
import { type Field, type Fields, itemsOf } from "./fields.ts";
import { malformed } from "./limits.ts";

export interface Head extends Omit<Fields, "isHttp10" | "hasJunk"> {
  /** The body's length in bytes, or how its end will show. */
  readonly framing: number | "chunked" | "untilClose" | "none";
  /** The content codings, in the order that they were applied. */
  readonly codings: readonly string[];
  /** How long the server keeps the connection afterwards; 0 if it is spent. */
  readonly keepAliveMs: number;
}

/** What Content-Length says, or what is wrong with it. */
type Size = number | string;

const NONE: readonly string[] = [];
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

  const size = length && toSize(length);
  const isEmpty = status === 204 || status === 205;
  // These end with their head, whatever it says of a body.
  const framing = isBodiless || isEmpty || status === 304
    ? "none"
    : toFraming(size, transfer, isHttp10);
  // A server that gives these a body may send it, or may not. Only a 204 is
  // known to have none if it does not say so.
  const isInDoubt = isEmpty && !isBodiless &&
    (transfer !== undefined || (length ? size !== 0 : status === 205));
  const options = connection === undefined ? NONE : itemsOf(connection);
  const isSpent = isInDoubt || fields.hasJunk || framing === "untilClose" ||
    options.includes("close") || (isHttp10 && !options.includes("keep-alive"));
  return {
    status,
    statusText,
    headers,
    framing,
    codings: encoding === undefined ? NONE : itemsOf(encoding),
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
  transfer: string | undefined,
  isHttp10: boolean,
): Head["framing"] {
  if (typeof size === "string") throw malformed(size);
  if (transfer === undefined) return size ?? "untilClose";
  if (size !== undefined) {
    throw malformed("has both Content-Length and Transfer-Encoding");
  }
  if (isHttp10) throw malformed("is HTTP/1.0, yet has a Transfer-Encoding");
  // We send no TE header, so a server may use no other coding.
  if (itemsOf(transfer).join() === "chunked") return "chunked";
  throw malformed("has a Transfer-Encoding other than chunked");
}

/** It also reduces a repeated value to one, which is fit to be sent on. */
function toSize(field: Field): Size {
  if (/^\d{1,15}$/.test(field[1])) return Number(field[1]);
  const values = field[1].split(",").map((item) =>
    /^[ \t]*\d+[ \t]*$/.test(item) ? Number(item) : NaN
  );
  if (!values.every(Number.isSafeInteger)) {
    return "has a Content-Length that is no whole number";
  }
  if (values.some((value) => value !== values[0])) {
    return "has conflicting Content-Length values";
  }
  field[1] = String(values[0]);
  return values[0]!;
}

function toKeepAliveMs(value: string | undefined): number {
  const match = value && TIMEOUT.exec(value);
  return match ? Number(match[1]) * 1000 : Infinity;
}
