// What makes a response malformed in HTTP/2 and HTTP/3: RFC 9113, 8.1 to 8.3.
import { type Limits, malformed, overLimit } from "../http1/limits.ts";
import { type Field, isConnectionField, sizeOf } from "./field.ts";

const NAME = /^[a-z\d!#$%&'*+.^_`|~-]+$/;
/** They would end a line, were the response passed on in HTTP/1.1. */
const BREAK = /[\0\r\n]/;
const STATUS = /^[1-9]\d\d$/;
const LENGTH = /^\d{1,15}$/;

export interface ResponseHead {
  readonly status: number;
  /** Without `:status`. */
  readonly headers: readonly Field[];
  /** What Content-Length says. */
  readonly length: number | undefined;
  /** What Content-Encoding says. */
  readonly encoding: string | undefined;
}

/** @throws {FrameError} If it is malformed. */
export function toResponseHead(fields: readonly Field[]): ResponseHead {
  const first = fields[0];
  if (first?.[0] !== ":status" || !STATUS.test(first[1])) {
    throw malformed("has no valid :status");
  }
  const status = Number(first[1]);
  if (status === 101) throw malformed("has status 101, which needs HTTP/1.1");
  const headers: Field[] = [];
  let length: number | undefined;
  let encoding: string | undefined;
  for (let i = 1; i < fields.length; i++) {
    const field = fields[i]!;
    checkField(field);
    const name = field[0];
    const value = field[1];
    if (name === "content-encoding") {
      encoding = encoding === undefined ? value : `${encoding},${value}`;
    } else if (name === "content-length") {
      if (!LENGTH.test(value)) {
        throw malformed("has a Content-Length that is no whole number");
      }
      if (length === Number(value)) continue;
      if (length !== undefined) {
        throw malformed("has conflicting Content-Length values");
      }
      length = Number(value);
    }
    headers.push(field);
  }
  return { status, headers, length, encoding };
}

/** For a header or a trailer. @throws {FrameError} If it is malformed. */
export function checkField(field: Field): void {
  const name = field[0];
  if (!NAME.test(name)) {
    throw malformed(
      name.startsWith(":")
        ? "has a pseudo-header that is unknown or out of place"
        : "has a header name that is no token in lower case",
    );
  }
  if (BREAK.test(field[1])) throw malformed("has a NUL, CR or LF in a header");
  if (isConnectionField(name)) {
    throw malformed(`has a ${name} header, which only HTTP/1 allows`);
  }
}

/** @throws {FrameError} If a head or the trailers are over a limit. */
export function checkSize(
  fields: readonly Field[],
  limits: Limits & { readonly maxHeaderListSize: number },
  areTrailers: boolean,
): void {
  // The status is no header.
  if (fields.length - (areTrailers ? 0 : 1) > limits.maxHeaders) {
    throw overLimit(limits, "maxHeaders");
  }
  let size = 0;
  for (const field of fields) size += sizeOf(field);
  if (size > limits.maxHeaderListSize) {
    throw malformed(
      `is over maxHeaderListSize (${limits.maxHeaderListSize})`,
    );
  }
  if (areTrailers && size > limits.maxTrailerBytes) {
    throw overLimit(limits, "maxTrailerBytes");
  }
}
