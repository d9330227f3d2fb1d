import { IS_WORKERD } from "./detect.ts";

/**
 * A promise that another request may resolve. workerd continues a promise in
 * the request that made it, but an older build loses track of that for a
 * `new Promise` in code that has run often enough to be optimized.
 */
export function ownPromise<T = void>(
  start: (resolve: (value: T) => void) => void,
): Promise<T> {
  if (!IS_WORKERD) return new Promise(start);
  const { promise, resolve } = Promise.withResolvers<T>();
  start(resolve);
  return promise;
}
