import { runtime } from "./workerd/mod.ts";

/** The two clocks are read one after the other, so they never quite agree. */
const TOLERANCE_MS = 20;
/** Runtimes round, and may ring a timer this much early. */
const EARLY_RING_MS = 4;

// Fields, because storing a time in a variable allocates. So does storing any
// number above 2^31, which is why the clock starts at 0.
const last = {
  wall: Date.now(),
  monotonic: performance.now(),
  Date,
  setTimeout: globalThis.setTimeout,
};

const realSetTimeout = isDateFake() ? undefined : globalThis.setTimeout;

/** What `now()` found at its last call. Only this file changes it. */
export const clock = {
  elapsedMs: 0,
  /** Time that only the wall clock saw: a suspend, or a step forward. */
  skippedMs: 0,
  /** Goes up when a test installs fake timers, or takes them away. */
  epoch: 0,
  isFake: isDateFake(),
};

/**
 * Elapsed milliseconds, for deadlines and durations. Setting the wall clock does
 * not move it. That clock is the cheaper to read, so the monotonic one is asked
 * only when it has ticked.
 */
export function now(): number {
  const wall = Date.now();
  if (wall !== last.wall || Date !== last.Date) advance(wall);
  return clock.elapsedMs;
}

/** Like `now()`, but it counts a suspend: for what goes stale at the other end. */
export function nowWithSuspends(): number {
  return now() + clock.skippedMs;
}

/**
 * Looks for fake timers that leave `Date` alone. On Deno that costs a tenth of a
 * lease, so `now()` does it only once a millisecond.
 */
export function noticeFakeTimers(): void {
  if (setTimeout !== last.setTimeout) advance(Date.now());
}

/** A timer for `due` has rung. If the clock has not come that far, a test has stopped it. */
export function catchUp(due: number): void {
  const isBehind = due - now() > EARLY_RING_MS;
  if (isBehind && runtime.sharesTime) clock.elapsedMs = Math.ceil(due);
}

function advance(wall: number): void {
  const step = wall - last.wall;
  last.wall = wall;
  // A Worker has no monotonic clock. Each request has its own, and some lag.
  if (!runtime.sharesTime) return void (clock.elapsedMs += step);
  const monotonic = performance.now();
  const measured = Math.max(Math.round(monotonic - last.monotonic), 0);
  last.monotonic = monotonic;
  let elapsed = step;
  if (Date !== last.Date || setTimeout !== last.setTimeout) {
    last.Date = Date;
    last.setTimeout = setTimeout;
    clock.epoch++;
    // Some programs wrap `Date` for good, and leave timers alone.
    clock.isFake = isDateFake() && setTimeout !== realSetTimeout;
    elapsed = 0;
  } else if (step < 0 || Math.abs(step - measured) > TOLERANCE_MS) {
    // Some fake timers move `Date` alone. Those of Jest and Vitest mark what
    // they replace with `clock`, and can set the date without moving time.
    const movesDateAlone = clock.isFake && !("clock" in performance);
    elapsed = movesDateAlone ? Math.max(step, 0) : measured;
  }
  // Rounding changes no value, but keeps V8 from storing every time as a float.
  clock.elapsedMs = Math.round(clock.elapsedMs + elapsed);
  clock.skippedMs = Math.round(clock.skippedMs + Math.max(step - elapsed, 0));
}

function isDateFake(): boolean {
  return !/^function Date\(\)\s*\{\s*\[native/.test(
    Function.prototype.toString.call(Date),
  );
}
