import { SECRET_NAME } from "../fields/field.ts";
import { TOKEN } from "../request.ts";

const MAX_NAME_LENGTH = 256;
const STAR = 42;

/**
 * Makes a filter for one direction of a connection, which gives a copy of each
 * read or write with stars for the values of secret headers. It knows only
 * lines, so it also hides what looks like such a header in a body.
 */
export function redactor(): (bytes: Uint8Array) => Uint8Array {
  /** The line so far, while it may still be a header's name. */
  let name: string | undefined = "";
  let isSecret = false;
  function redact(byte: number): number {
    const char = String.fromCharCode(byte);
    if (char === "\n") name = "";
    if (char === "\n" || char === "\r") return byte;
    // A line that starts with a space goes on with the last header.
    if (name === "" && (char === " " || char === "\t")) name = undefined;
    if (name === undefined) return isSecret ? STAR : byte;
    isSecret = char === ":" && SECRET_NAME.test(name) &&
      TOKEN.test(name.trimEnd());
    name = char === ":" || name.length >= MAX_NAME_LENGTH
      ? undefined
      : name + char;
    return byte;
  }
  return (bytes) => bytes.map(redact);
}
