import { watchAbort } from "../abort.ts";
import type { Duty, Heartbeat } from "./heartbeat.ts";
import type { Owner } from "./ownership.ts";
import { WaitingRequests } from "./waiting_requests.ts";
import { Watchdog } from "./watchdog.ts";

/** Tells a waiter that was wrongly given up for dead to ask again. */
const ABANDONED = Symbol("abandoned");
/** A longer wait can end at a tick, and needs no timer of its own. */
const EXACT_WAIT_MS = 5_000;

export interface Releasable {
  release(): void;
}

/** What a supervisor needs of a pool whose leases are `L`. */
export interface Supervised<L> {
  readonly Error: new (message: string, options: ErrorOptions) => Error;
  hasEnded(lease: L): boolean;
  /** Takes a lease back. `post` runs a job in the request that held it. */
  abandon(lease: L, post: (job: () => void) => void): void;
  /** Rings each timer that is due, since its own request may have ended. */
  ringOverdue(): void;
}

interface Waiter<L> {
  resolve(lease: L): void;
  reject(reason: unknown): void;
  fail(error: Error): void;
}

/** Told of a caller just before it waits, and for how long at most. */
export type OnWait<L> = <W extends Waiter<L>>(
  waiter: W,
  timeoutMs: number,
  queue: { cancel(waiter: W, reason: unknown): void },
) => void;

/**
 * The way into a pool that many requests share, any of which may vanish. It ties
 * each wait, lease and piece of work to the heartbeat of its request, and keeps
 * signals, which belong to one request, out of the pool.
 */
export class Supervisor<L extends Releasable> {
  readonly #pool: Supervised<L>;
  readonly #watchdog: Watchdog;
  readonly #waiting: WaitingRequests;
  readonly #endDuties = new WeakMap<L, () => void>();

  constructor(pool: Supervised<L>, parent: Supervisor<L> | undefined) {
    this.#pool = pool;
    this.#watchdog = parent ? parent.#watchdog : new Watchdog();
    this.#waiting = new WaitingRequests(parent && parent.#waiting);
    this.#watchdog.pools.add(pool.ringOverdue);
  }

  async acquire(
    signal: AbortSignal | undefined,
    acquire: (onWait: OnWait<L>) => Promise<L>,
  ): Promise<L> {
    signal?.throwIfAborted();
    const heartbeat = this.#here();
    let giveUp: ((reason: unknown) => void) | undefined;
    const endDuty = heartbeat.take({ abandon: () => giveUp?.(ABANDONED) });
    const unwatch = signal && watchAbort(signal, () => giveUp?.(signal.reason));
    try {
      const lease = await acquire((waiter, ms, queue) => {
        signal?.throwIfAborted();
        const { resolve, reject, fail } = waiter;
        const stopWaiting = this.#waiting.enter(heartbeat);
        heartbeat.waits++;
        const answer = (settle: () => void) => {
          heartbeat.waits--;
          stopWaiting();
          heartbeat.post(settle);
        };
        giveUp = (reason) => queue.cancel(waiter, reason);
        waiter.reject = (error) => answer(() => reject.call(waiter, error));
        waiter.fail = (error) => answer(() => fail.call(waiter, error));
        waiter.resolve = (lease) => {
          giveUp = () => lease.release();
          answer(() => resolve.call(waiter, lease));
        };
        if (ms <= EXACT_WAIT_MS) heartbeat.setAlarm(ms);
      });
      if (signal?.aborted) lease.release();
      signal?.throwIfAborted();
      if (!this.#pool.hasEnded(lease)) return this.#hold(lease, heartbeat);
    } catch (error) {
      if (error !== ABANDONED) throw error;
    } finally {
      unwatch?.();
      endDuty();
      if (giveUp) this.#watchdog.visit(heartbeat);
    }
    return this.acquire(signal, acquire);
  }

  tryAcquire(tryAcquire: () => L | undefined): L | undefined {
    const heartbeat = this.#here();
    const endDuty = heartbeat.take({ abandon() {} });
    const lease = tryAcquire();
    if (lease && !this.#pool.hasEnded(lease)) this.#hold(lease, heartbeat);
    endDuty();
    return lease;
  }

  /** Throws, as an acquire does, where there is no request. */
  checkRequest(): void {
    this.tryAcquire(() => undefined);
  }

  /** Counts the running request among those that wait, until `work` has ended. */
  async wait(work: () => Promise<void>): Promise<void> {
    const heartbeat = this.#here();
    const stopWaiting = this.#waiting.enter(heartbeat);
    const endDuty = heartbeat.take({ abandon: stopWaiting });
    try {
      await work();
    } finally {
      stopWaiting();
      endDuty();
    }
  }

  /**
   * Work dies with the request that runs it, and one that has just released is
   * about to end. So it goes to a request that waits, if there is any.
   */
  run(
    work: () => Promise<void>,
    duty: Duty,
    onStart?: (owner: Owner) => void,
  ): void {
    const job = () => {
      let endDuty: (() => void) | undefined;
      try {
        const heartbeat = this.#watchdog.here();
        endDuty = heartbeat.take(duty);
        onStart?.(heartbeat);
      } catch {
        // This request is out of timers. The work's own deadline still holds.
      }
      work().then(endDuty);
    };
    const waiting = this.#waiting.last();
    if (waiting) this.#watchdog.send(waiting, job);
    else job();
  }

  leaseEnded(lease: L): void {
    this.#endDuties.get(lease)?.();
  }

  /** The pool has closed. */
  stop(): void {
    this.#watchdog.pools.delete(this.#pool.ringOverdue);
  }

  #hold(lease: L, heartbeat: Heartbeat): L {
    const holder = heartbeat.isGone ? this.#here() : heartbeat;
    const abandon = () => this.#pool.abandon(lease, (job) => holder.post(job));
    this.#endDuties.set(lease, holder.take({ abandon }));
    return lease;
  }

  #here(): Heartbeat {
    try {
      return this.#watchdog.here();
    } catch (cause) {
      throw new this.#pool.Error(
        "Cannot use a pool without a timer: a Worker has none at module scope, " +
          "so make the pool there but use it in a handler; a request has 10,000",
        { cause },
      );
    }
  }
}
