import type { Field } from "./field.ts";

/** What follows a response's body. It makes no promise until it is asked. */
export class Trailers {
  #outcome: readonly Field[] | { readonly error: unknown } | undefined;
  #settled: Promise<void> | undefined;
  #settle: (() => void) | undefined;

  /** Of this and `fail`, only the first call counts. */
  finish(fields: readonly Field[]): void {
    this.#outcome ??= fields;
    this.#settle?.();
  }

  fail(error: unknown): void {
    this.#outcome ??= { error };
    this.#settle?.();
  }

  async get(): Promise<Headers> {
    if (!this.#outcome) {
      await (this.#settled ??= new Promise((settle) => this.#settle = settle));
    }
    const outcome = this.#outcome!;
    if ("error" in outcome) throw outcome.error;
    return new Headers(outcome as [string, string][]);
  }
}
