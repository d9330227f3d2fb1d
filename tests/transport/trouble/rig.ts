import { assert } from "@std/assert";

/** Checks that `call` fails with a `type` whose stack names who awaited it. */
export async function assertNamesCaller<E extends Error>(
  type: abstract new (...args: never[]) => E,
  call: () => Promise<unknown>,
): Promise<E> {
  async function loadInvoices() {
    await call();
  }
  const error = await loadInvoices().then(() => "no failure", (error) => error);
  assert(error instanceof type, String(error));
  assert(error.stack!.startsWith(`${error.name}: ${error.message}\n`));
  assert(error.stack!.includes("loadInvoices"), error.stack);
  return error;
}

/** Moves `Date.now` alone, as a suspend or a step of the wall clock does. */
export function stepWallClock(ms: number): Disposable {
  const { now } = Date;
  Date.now = () => now() + ms;
  return { [Symbol.dispose]: () => void (Date.now = now) };
}
