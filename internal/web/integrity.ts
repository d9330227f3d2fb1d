/** Strongest first, since only the strongest that is named counts. */
const SIZES = [512, 384, 256];

/** Subresource Integrity. Metadata with no known algorithm asks for nothing. */
export async function matchesIntegrity(
  bytes: ArrayBuffer,
  metadata: string,
): Promise<boolean> {
  const hashes = [
    ...metadata.matchAll(/(?:^|\s)sha(256|384|512)-([^\s?=]*)/gi),
  ];
  const size = SIZES.find((size) =>
    hashes.some((hash) => Number(hash[1]) === size)
  );
  if (!size) return true;
  const digest = await crypto.subtle.digest(`SHA-${size}`, bytes);
  const actual = btoa(String.fromCharCode(...new Uint8Array(digest))).replace(
    /=+$/,
    "",
  );
  return hashes.some((hash) =>
    hash[2]!.replaceAll("-", "+").replaceAll("_", "/") === actual
  );
}
