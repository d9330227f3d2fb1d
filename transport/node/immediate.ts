import timers from "node:timers";
import { scheduler } from "node:timers/promises";

const found = timers.setImmediate;
/** Sinon's fake takes the real one's name, and has a `clock`. */
const isReal = found.name === "setImmediate" && !("clock" in found);

/**
 * Read now, since a test's fake timers would hold up a request for ever. Those
 * that are there already leave `scheduler` alone.
 */
export const setImmediate: (job: () => void) => unknown = isReal
  ? found
  : (job) => scheduler.yield().then(job);
