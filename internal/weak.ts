import { runtime } from "./workerd/mod.ts";

/** Whether work can be left to the garbage collector. */
export const CAN_FINALIZE: boolean = runtime.runsFinalizers &&
  typeof FinalizationRegistry === "function";

let registry: FinalizationRegistry<() => void> | undefined;

/**
 * Calls `callback` once `target` is collected, which it cannot be while
 * `callback` leads to it. Call the result to stop watching.
 */
export function whenCollected(
  target: object,
  callback: () => void,
): () => void {
  registry ??= new FinalizationRegistry(run);
  registry.register(target, callback, callback);
  return () => registry!.unregister(callback);
}

/** Not a closure, which would keep the first caller's `callback` for ever. */
function run(callback: () => void): void {
  callback();
}
