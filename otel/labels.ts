import { callListener } from "../internal/listener.ts";
import type { Attributes } from "./api.ts";

/** What the conventions call a value that is not told apart. */
export const OTHER = "_OTHER";
const MAX_CAUSES = 8;

/**
 * Bounds the values of each attribute. An SDK keeps a series for each that it has
 * ever seen, and a name can come from outside, as the host of a redirect does.
 */
export class Labels {
  readonly #max: number;
  readonly #seen = new Map<string, Set<string>>();

  constructor(max: number) {
    this.#max = max;
  }

  /** `value`, if it is among the first of its kind. */
  of(kind: string, value: string): string {
    let seen = this.#seen.get(kind);
    if (!seen) this.#seen.set(kind, seen = new Set());
    if (seen.size < this.#max) seen.add(value);
    return seen.has(value) ? value : OTHER;
  }

  server(address: string, port: number | undefined): Attributes {
    if (this.of("server", `${address} ${port}`) === OTHER) {
      return { "server.address": OTHER };
    }
    return { "server.address": address, ...port && { "server.port": port } };
  }

  errorType(error: unknown): string {
    return this.of("error", errorType(error));
  }
}

/** The code or class of the deepest cause that has one. A message may hold secrets. */
export function errorType(error: unknown): string {
  let type = OTHER;
  // Anything can be thrown, even an object whose getters throw.
  callListener(() => {
    for (let depth = 0; error && depth < MAX_CAUSES; depth++) {
      const { code, name, cause } = error as Record<string, unknown>;
      const own = typeof code === "string" ? code : name;
      // A plain Error says less than whatever wraps it.
      if (typeof own === "string" && /^\w{1,64}$/.test(own)) {
        if (own !== "Error" || type === OTHER) type = own;
      }
      error = cause;
    }
  });
  return type;
}
