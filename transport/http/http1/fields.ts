// The lines of a response's head, as in RFC 9112, sections 4 and 5.
import { TOKEN } from "../request.ts";
import { malformed } from "./limits.ts";

const STATUS_LINE =
  /^((?:HTTP|RTSP|ICE)\/\d+(?:\.\d+)?)[ \t]+([1-9]\d\d)(?!\d)[ \t]*/i;
/** Parsers differ on whether these end a line. The RFCs allow a space in their place. */
const UNCLEAR = /\0|\r(?!\n)/;
const FRAMING = /^(content-length|transfer-encoding)$/;
/** By character code. It is quicker than a match for each name. */
const IS_TOKEN = /* @__PURE__ */ Uint8Array.from(
  { length: 256 },
  (_, code) => Number(TOKEN.test(String.fromCharCode(code))),
);

/** A name in lower case, and a value with one character for each byte. */
export type Field = [name: string, value: string];

export interface Fields {
  readonly isHttp10: boolean;
  readonly status: number;
  readonly statusText: string;
  readonly headers: Field[];
  /** Whether another parser, such as a proxy's, may have read it otherwise. */
  readonly isInDoubt: boolean;
}

/** `raw` is a whole head, up to and including its blank line. */
export function parseFields(raw: string): Fields {
  const text = isUnclear(raw) ? raw.split(UNCLEAR).join(" ") : raw;
  const end = text.indexOf("\n");
  const statusLine = trimmed(text, 0, end);
  const match = STATUS_LINE.exec(statusLine);
  if (!match) throw malformed("has no valid HTTP/1 status line");
  const headers: Field[] = [];
  const isOdd = readLines(text, end + 1, headers);
  const version = match[1]!;
  return {
    isHttp10: version !== "HTTP/1.1" && version.endsWith("/1.0"),
    status: Number(match[2]),
    statusText: statusLine.slice(match[0].length),
    headers,
    isInDoubt: isOdd || text !== raw ||
      (version !== "HTTP/1.1" && !/^HTTP\/1\.\d$/i.test(version)),
  };
}

/** Appends to `fields`, and tells of junk, which may be more of the body or another response. */
export function readTrailers(raw: string, fields: Field[]): boolean {
  const text = raw.replace(UNCLEAR, " ");
  return readLines(text, 0, fields) || text !== raw;
}

export function isUnclear(text: string): boolean {
  return UNCLEAR.test(text);
}

/**
 * Appends to `fields`, and tells whether any line leaves a doubt. One that is no
 * header is left out, as a browser would.
 */
function readLines(text: string, at: number, fields: Field[]): boolean {
  let last: Field | undefined;
  let isInDoubt = false;
  for (let end; (end = text.indexOf("\n", at)) >= 0; at = end + 1) {
    if (at === end || isBlank(text.charCodeAt(at))) {
      const line = trimmed(text, at, end);
      if (line === "") continue;
      if (last) last[1] += last[1] === "" ? line : ` ${line}`;
    } else if ((last = toField(text, at, end))) {
      fields.push(last);
      // With a space before its colon, a proxy may have framed the body without it.
      isInDoubt ||= text[at + last[0].length] !== ":" && FRAMING.test(last[0]);
    }
    isInDoubt ||= !last;
  }
  return isInDoubt;
}

/** The items of a value such as `"gzip, br"`, in lower case. */
export function itemsOf(value: string): string[] {
  if (!value.includes(",")) return value === "" ? [] : [value.toLowerCase()];
  return value.toLowerCase().split(",")
    .map((item) => trimmed(item, 0, item.length))
    .filter((item) => item !== "");
}

/** The line feed at `end` stops both scans. */
function toField(text: string, start: number, end: number): Field | undefined {
  let at = start;
  while (IS_TOKEN[text.charCodeAt(at)]) at++;
  const name = text.slice(start, at).toLowerCase();
  while (isBlank(text.charCodeAt(at))) at++;
  return name !== "" && text[at] === ":"
    ? [name, trimmed(text, at + 1, end)]
    : undefined;
}

/** `String.trim` would also take 0xA0, which can be the end of a UTF-8 character. */
function trimmed(text: string, start: number, end: number): string {
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (start < end && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

function isBlank(code: number): boolean {
  return code === 32 || code === 9 || code === 13;
}
