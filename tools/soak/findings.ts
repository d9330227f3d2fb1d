export type Check =
  | "reply astray"
  | "short success"
  | "POST twice"
  | "transaction astray"
  | "slot lost"
  | "cap passed"
  | "service not back"
  | "connect storm"
  | "call hung"
  | "unexpected error"
  | "unhandled rejection"
  | "descriptor left"
  | "heap grew"
  | "not exercised";

/** The checks that failed, each with its first evidence only. */
export class Findings {
  readonly failures = new Map<Check, string>();

  get isClean(): boolean {
    return this.failures.size === 0;
  }

  fail(check: Check, evidence: string): void {
    if (!this.failures.has(check)) this.failures.set(check, evidence);
  }
}

/** Counts by name. Names come from small fixed sets, which bounds it. */
export class Counts<Name extends string = string> {
  readonly #counts: Map<Name, number>;

  /** @param expected The names that must come up for the run to count. */
  constructor(expected: readonly Name[] = []) {
    this.#counts = new Map(expected.map((name) => [name, 0]));
  }

  get entries(): [Name, number][] {
    return [...this.#counts];
  }

  get missing(): Name[] {
    return this.entries.filter(([, n]) => n === 0).map(([name]) => name);
  }

  get total(): number {
    return this.entries.reduce((sum, [, n]) => sum + n, 0);
  }

  /** Adds a name to those that must come up. */
  expect(name: Name): void {
    this.#counts.set(name, this.#counts.get(name) ?? 0);
  }

  add(name: Name): void {
    this.#counts.set(name, (this.#counts.get(name) ?? 0) + 1);
  }
}

export function describe(error: unknown): string {
  return Deno.inspect(error, { depth: 4 }).slice(0, 2000);
}
