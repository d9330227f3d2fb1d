/** How large a run is, and the times that go with that. */
export interface Size {
  /** The most connections of a lane. */
  readonly cap: number;
  /** More than there are slots, so that some always wait. */
  readonly callers: number;
  /** How many times longer all waits are than at the usual size. */
  readonly stretch: number;
  /** What callers allow a reply. The other times are multiples of it. */
  readonly timeoutMs: number;
  /** Far above every time-out in the soak, so a busy machine does not reach it. */
  readonly patienceMs: number;
}

/**
 * One thread runs all callers, proxies and servers, so with more callers each
 * waits longer for its turn. Fixed time-outs would then measure the machine.
 * The root is enough, since at the usual size they have room to spare.
 */
export function sizeOf(scale: number): Size {
  const stretch = Math.ceil(Math.sqrt(scale));
  return {
    cap: 8 * scale,
    callers: 16 * scale,
    stretch,
    timeoutMs: 400 * stretch,
    patienceMs: 20_000 * stretch,
  };
}
