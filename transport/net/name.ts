/** What fits in a SOCKS5 request, and more than DNS allows. */
const MAX_NAME_BYTES = 255;

/**
 * A host name as it goes on the wire: lower case, in Punycode, and with nothing
 * that means something in a request line. `undefined` if it is no host name.
 */
export function toAsciiName(name: string): string | undefined {
  let ascii = name.toLowerCase();
  if (/[^ -~]/.test(name) && /^[\p{L}\p{M}\p{N}._-]+$/u.test(name)) {
    try {
      ascii = new URL(`http://${name}`).hostname;
    } catch {
      return undefined;
    }
  }
  const isName = ascii.length <= MAX_NAME_BYTES && /^[\w.-]+$/.test(ascii);
  return isName ? ascii : undefined;
}

/** The same, without a final dot. */
export function toDomain(name: string): string | undefined {
  return toAsciiName(name.replace(/\.$/, ""));
}
