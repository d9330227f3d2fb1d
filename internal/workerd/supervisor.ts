import { watchAbort } from "../abort.ts";
import { type Lease, SlotLease } from "../../pool/lease.ts";
import type { Host, Parts } from "../../pool/parts.ts";
import type { Slot } from "../../pool/slots.ts";
import { now, type Timer } from "../timer.ts";
import type { Waiter } from "../../pool/queue.ts";
import { Lobby } from "./waiting_requests.ts";
import { Patrol } from "./watchdog.ts";
import type { Presence } from "./heartbeat.ts";

/** Tells a waiter that was wrongly given up for dead to ask again. */
const LAPSED = Symbol("lapsed");
/** A longer wait can end at a tick, and needs no timer of its own. */
const EXACT_WAIT_MS = 5_000;

/** Told of a caller just before it waits, and for how long at most. */
export type OnWait = (waiter: Waiter, timeoutMs: number) => void;

/** The pool's own ways to a lease, behind the gate. */
interface Inside {
  acquire(
    timeoutMs: number | undefined,
    onWait: OnWait,
  ): Promise<Lease<unknown>>;
  tryAcquire(): Lease<unknown> | undefined;
}

/**
 * The way into a pool in a Worker, where many requests share it and any may
 * vanish. It ties each wait, lease and piece of work to the presence of its
 * request, and keeps signals, which belong to one request, out of the pool.
 */
export class Gate implements Host {
  readonly #parts: Parts;
  readonly #inside: Inside;
  readonly #patrol: Patrol;
  readonly #unwatch: () => void;
  readonly #lobby: Lobby;
  readonly #latestWork = new WeakMap<Slot, () => Promise<void>>();
  readonly #endDuties = new WeakMap<Lease<unknown>, () => void>();

  /** @param shared The patrol of the pool's map, if it is in one. */
  constructor(parts: Parts, shared: Patrol | undefined, inside: Inside) {
    this.#parts = parts;
    this.#inside = inside;
    const patrol = this.#patrol = shared ?? new Patrol();
    this.#lobby = new Lobby(patrol.lobby);
    this.#unwatch = patrol.watch(() => this.#listTimers());
    parts.host = this;
  }

  async acquire(
    signal?: AbortSignal,
    timeoutMs?: number,
  ): Promise<Lease<unknown>> {
    signal?.throwIfAborted();
    const presence = this.#patrol.here();
    let waiter: Waiter | undefined;
    let granted: Lease<unknown> | undefined;
    const giveUp = (reason: unknown) => {
      if (waiter) this.#parts.queue.cancel(waiter, reason);
      granted?.release();
    };
    const endDuty = presence.take({ lapse: () => giveUp(LAPSED) });
    const unwatch = signal && watchAbort(signal, () => giveUp(signal.reason));
    try {
      const lease = await this.#inside.acquire(
        timeoutMs,
        (joining, ms) => {
          signal?.throwIfAborted();
          const { resolve, reject } = waiter = joining;
          const leaveLobby = this.#lobby.enter(presence);
          const answer = (settle: () => void) => {
            leaveLobby();
            presence.post(settle);
          };
          joining.reject = (error) => answer(() => reject(error));
          joining.resolve = (lease) => {
            granted = lease;
            answer(() => resolve(lease));
          };
          if (ms <= EXACT_WAIT_MS) presence.alarm.ringBy(now() + ms);
        },
      );
      if (signal?.aborted) lease.release();
      signal?.throwIfAborted();
      if (!SlotLease.hasEnded(lease)) return this.#hold(lease, presence);
    } catch (error) {
      if (error !== LAPSED) throw error;
    } finally {
      unwatch?.();
      endDuty();
    }
    return this.acquire(signal, timeoutMs);
  }

  tryAcquire(): Lease<unknown> | undefined {
    const presence = this.#patrol.here();
    const endDuty = presence.take({ lapse() {} });
    const lease = this.#inside.tryAcquire();
    if (lease && !SlotLease.hasEnded(lease)) this.#hold(lease, presence);
    endDuty();
    return lease;
  }

  warmup(count?: number): Promise<void> {
    return this.#attend(() => this.#parts.warmup(count));
  }

  async close(graceMs: number): Promise<void> {
    await this.#attend(() => this.#parts.close(graceMs));
    this.#unwatch();
  }

  /**
   * Work dies with the request that runs it, and one that has just released is
   * about to end. So it goes to a request that waits, if there is any.
   */
  run(slot: Slot, work: () => Promise<void>): void {
    this.#latestWork.set(slot, work);
    const isOver = () =>
      !this.#parts.slots.isBusy(slot) || this.#latestWork.get(slot) !== work;
    // A connect has its deadline by now. The others set theirs as they start.
    if (!slot.task) slot.due = Infinity;
    const isHook = !slot.task && !slot.retired;
    const job = () => {
      if (isHook && isOver()) return;
      const lapse = () => this.#abandon(slot);
      let endDuty: (() => void) | undefined;
      try {
        endDuty = this.#patrol.here().take({ lapse, isOver });
      } catch {
        // This request is out of timers. The work's own deadline still holds.
      }
      work().then(endDuty);
    };
    const waiting = this.#lobby.last();
    if (waiting) this.#patrol.send(waiting, job);
    else job();
  }

  leaseEnded(lease: Lease<unknown>): void {
    this.#endDuties.get(lease)?.();
  }

  /** Gives up on a slot whose connect, hook or close will never end. */
  #abandon(slot: Slot): void {
    const { steps, waiters, slots, lifecycle } = this.#parts;
    steps.run(() => {
      const { waiter } = slot;
      const last = waiter && waiters.requeueLast();
      if (last && last !== slot) waiters.assign(waiter, last);
      const isStuck = !slot.isOpen || slot.state === slots.closing;
      lifecycle.close(slot, "abandoned");
      if (isStuck) lifecycle.free(slot);
    });
  }

  #listTimers(): Timer[] {
    const { slots, reserve, shutdown, waiters } = this.#parts;
    return [
      slots.listUnleased(),
      slots.leased.toArray(),
      slots.closing.toArray(),
      reserve,
      shutdown?.grace ?? [],
    ]
      .flat().map(({ timer }) => timer).concat(waiters.listTimers());
  }

  #hold(lease: Lease<unknown>, presence: Presence): Lease<unknown> {
    const holder = presence.isGone ? this.#patrol.here() : presence;
    const lapse = () => {
      SlotLease.routeRevoke(lease, (tell) => holder.post(tell));
      SlotLease.revoke(lease, "abandoned", "because its request had ended");
    };
    this.#endDuties.set(lease, holder.take({ lapse }));
    return lease;
  }

  async #attend(work: () => Promise<void>): Promise<void> {
    const presence = this.#patrol.here();
    const leaveLobby = this.#lobby.enter(presence);
    const endDuty = presence.take({ lapse: leaveLobby });
    try {
      await work();
    } finally {
      leaveLobby();
      endDuty();
    }
  }
}
