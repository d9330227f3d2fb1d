/** A pool's counts at one moment, and its totals since it was made. */
export interface PoolStats {
  /** Slots in use: `idle + leased + connecting + closing`. */
  total: number;
  /** Connections that are ready for a caller. */
  idle: number;
  /** Connections that callers hold. */
  leased: number;
  /** Leases that are out: more than `leased` if callers share connections. */
  leases: number;
  /** Connections on their way to being ready: being opened, reset or checked. */
  connecting: number;
  /** Connections being closed, and connects that were called off. */
  closing: number;
  /** Callers that wait, whether for a release, a connect or a check. */
  pending: number;
  /** Connections ever opened. */
  created: number;
  /** Connections ever given to the transport to close. */
  closed: number;
  /** Leases ever granted. */
  acquired: number;
  /** Callers ever rejected with an `AcquireTimeoutError`. */
  timeouts: number;
  /** Connects that ever failed or timed out. */
  connectErrors: number;
}

export function emptyStats(): PoolStats {
  return {
    total: 0,
    idle: 0,
    leased: 0,
    leases: 0,
    connecting: 0,
    closing: 0,
    pending: 0,
    created: 0,
    closed: 0,
    acquired: 0,
    timeouts: 0,
    connectErrors: 0,
  };
}

/** Adds `stats` to `sum`, and returns `sum`. */
export function addStats(sum: PoolStats, stats: PoolStats): PoolStats {
  for (const key of Object.keys(sum) as (keyof PoolStats)[]) {
    sum[key] += stats[key];
  }
  return sum;
}
