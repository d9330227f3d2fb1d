import { latin1 } from "../../codec/bytes.ts";

export interface Credentials {
  readonly username: Uint8Array;
  readonly password: Uint8Array;
}

/** The value of an Authorization header, as in RFC 7617. */
export function basicAuthorization(
  { username, password }: Credentials,
): string {
  return `Basic ${btoa(`${latin1(username)}:${latin1(password)}`)}`;
}

/** Unlike `decodeURIComponent`, it takes a lone "%", and bytes that are not UTF-8. */
export function percentDecode(ascii: string): Uint8Array {
  return Uint8Array.from(
    ascii.match(/%[\da-f]{2}|./gi) ?? [],
    (part) =>
      part.length > 1 ? parseInt(part.slice(1), 16) : part.charCodeAt(0),
  );
}
