export interface Credentials {
  readonly username: Uint8Array;
  readonly password: Uint8Array;
}

/** The value of an Authorization header, as in RFC 7617. */
export function basicAuthorization(
  { username, password }: Credentials,
): string {
  const text = (bytes: Uint8Array) =>
    Array.from(bytes, (byte) => String.fromCharCode(byte)).join("");
  return `Basic ${btoa(`${text(username)}:${text(password)}`)}`;
}

/** Unlike `decodeURIComponent`, it takes a lone "%", and bytes that are not UTF-8. */
export function percentDecode(ascii: string): Uint8Array {
  return Uint8Array.from(
    ascii.match(/%[\da-f]{2}|./gi) ?? [],
    (part) =>
      part.length > 1 ? parseInt(part.slice(1), 16) : part.charCodeAt(0),
  );
}
