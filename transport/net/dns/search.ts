import { MAX_NAME_LENGTH } from "./message.ts";

export interface SearchRules {
  readonly searchDomains: readonly string[];
  readonly ndots: number;
}

/** With these a server speaks of one domain. After any other, it is out of reach. */
const DOMAIN_FAILURES: unknown[] = ["ESERVFAIL", "EREFUSED"];

/** The names that `name` may stand for, in the order of resolv.conf(5). */
export function fullNames(
  name: string,
  { searchDomains, ndots }: SearchRules,
): string[] {
  if (name.endsWith(".")) return [name.slice(0, -1)];
  const longer = [...new Set(searchDomains)]
    .map((domain) => `${name}.${domain}`)
    .filter(({ length }) => length <= MAX_NAME_LENGTH);
  return name.split(".").length > ndots ? [name, ...longer] : [...longer, name];
}

/**
 * Asks for each name until one gives something, and tells whether all before it
 * are known to have nothing. If none does, a failure counts for more than an absence.
 */
export async function search<T>(
  names: readonly string[],
  ask: (name: string) => Promise<T | undefined>,
): Promise<{ name: string; found: T; isCertain: boolean } | undefined> {
  let failure: unknown;
  for (const name of names) {
    try {
      const found = await ask(name);
      if (found) return { name, found, isCertain: !failure };
    } catch (error) {
      if (!DOMAIN_FAILURES.includes(Object(error).code)) throw error;
      failure ??= error;
    }
  }
  if (failure) throw failure;
  return undefined;
}
