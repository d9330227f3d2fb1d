import { lookup as lookUpAll } from "node:dns/promises";

/** Asks the system's resolver. */
export async function lookup(hostname: string): Promise<string[]> {
  const found = await lookUpAll(hostname, { all: true });
  return found.map(({ address }) => address);
}
