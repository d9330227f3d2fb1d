// The soak uses this too, so it imports nothing from @std.

/** Like `Math.random`, but the same seed gives the same numbers. */
export function seededRandom(seed: number): () => number {
  return () => {
    seed = (Math.imul(seed, 1_664_525) + 1_013_904_223) >>> 0;
    return seed / 2 ** 32;
  };
}
