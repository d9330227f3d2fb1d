// `Headers` puts every name in lower case, and some servers mind.
import type { HttpRequest } from "./transport.ts";

/** From a name in lower case to how it was written, where the two differ. */
export type HeaderCase = ReadonlyMap<string, string>;

/** A member, so that it survives a wrapper's copy of the request. */
const HEADER_CASE = Symbol("headerCase");

type CasedRequest = HttpRequest & { [HEADER_CASE]?: HeaderCase };

/** Unset if all the names were in lower case. It may name absent headers. */
export function headerCaseOf(request: CasedRequest): HeaderCase | undefined {
  return request[HEADER_CASE];
}

export function setHeaderCase(
  request: CasedRequest,
  names: HeaderCase | undefined,
): void {
  if (names) request[HEADER_CASE] = names;
}

/** The spellings in `headers`, which `Headers` has accepted, over those of `base`. */
export function readHeaderCase(
  headers: HeadersInit | undefined,
  base?: HeaderCase,
): HeaderCase | undefined {
  if (!headers) return base;
  const written = !(Symbol.iterator in headers)
    ? Object.keys(headers)
    : Array.isArray(headers) || headers instanceof Map
    ? Array.from(headers as string[][], (pair) => String(pair[0]))
    : [];
  let names: Map<string, string> | undefined;
  // Backwards, so that the first of two spellings wins, as in Node.
  for (let i = written.length; i-- > 0;) {
    const name = written[i]!;
    const lower = name.toLowerCase();
    if (name !== ((names ?? base)?.get(lower) ?? lower)) {
      (names ??= new Map(base)).set(lower, name);
    }
  }
  return names ?? base;
}
