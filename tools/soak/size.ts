/** How large a run is, and the times that go with that. */
export interface Size {
  readonly scale: number;
  /** The most connections of a lane. */
  readonly cap: number;
  /** More than there are slots, so that some always wait. */
  readonly callers: number;
  /** What callers allow a reply. The other times are multiples of it. */
  readonly timeoutMs: number;
  /** Any longer, and a dead QUIC connection would outlast a drill's bound. */
  readonly quicIdleMs: number;
  /** Far above every time-out in the soak, so a busy machine does not reach it. */
  readonly patienceMs: number;
}

/**
 * One thread runs all callers, proxies and servers, so N times the callers each
 * wait N times as long. With shorter time-outs, the run would measure the machine.
 */
export function sizeOf(scale: number): Size {
  return {
    scale,
    cap: 8 * scale,
    callers: 16 * scale,
    timeoutMs: 400 * scale,
    quicIdleMs: 800 * scale,
    patienceMs: 20_000 * scale,
  };
}
