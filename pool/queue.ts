import { watchAbort } from "../internal/abort.ts";
import { type Deadline, Deadlines } from "../internal/deadlines.ts";
import type { Lease } from "./lease.ts";
import { type Link, List } from "../internal/list.ts";
import type { Slot } from "./slots.ts";

/**
 * A caller of `acquire` that has no lease yet. It is a class because, after one
 * long queue, V8 would put every such literal in its old, slow generation.
 */
export class Waiter implements Link<Waiter> {
  previous: Waiter | undefined = undefined;
  next: Waiter | undefined = undefined;
  resolve!: (lease: Lease<unknown>) => void;
  reject!: (error: unknown) => void;
  readonly promise: Promise<Lease<unknown>>;
  readonly since: number;
  readonly signal: AbortSignal | undefined;
  /** Where it called from, if leaks are reported. */
  readonly origin: Error | undefined;
  /** The slot that is connecting for it. */
  slot: Slot | undefined = undefined;
  /** Set for as long as it waits. */
  deadline: Deadline<Waiter> | undefined = undefined;
  /** Its own deadline has passed, and it waits only for work under way. */
  isOverdue = false;
  unwatch: (() => void) | undefined = undefined;

  constructor(
    since: number,
    signal: AbortSignal | undefined,
    origin: Error | undefined,
  ) {
    this.since = since;
    this.signal = signal;
    this.origin = origin;
    this.promise = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
  }
}

/** The callers that wait, in order, with their deadlines and signals. */
export class Queue {
  /** The front of the line: each has a slot connecting for it. */
  readonly connecting = new List<Waiter>();
  /** The rest of the line. */
  readonly queued = new List<Waiter>();
  readonly #owners = new Map<Slot, Waiter>();
  readonly deadlines: Deadlines<Waiter>;
  readonly #onAbort: (waiter: Waiter) => void;
  #handovers = 0;

  constructor(
    onDeadline: (waiter: Waiter, time: number) => void,
    onAbort: (waiter: Waiter) => void,
  ) {
    this.deadlines = new Deadlines(onDeadline);
    this.#onAbort = onAbort;
  }

  get size(): number {
    return this.connecting.size + this.queued.size;
  }

  get first(): Waiter | undefined {
    return this.connecting.first ?? this.queued.first;
  }

  add(waiter: Waiter, timeoutMs: number): void {
    this.queued.push(waiter);
    waiter.deadline = this.deadlines.add(waiter, timeoutMs, waiter.since);
    if (waiter.signal) this.#watch(waiter, waiter.signal);
  }

  /** Takes a waiter out of the line, and returns the slot that it leaves. */
  remove(waiter: Waiter): Slot | undefined {
    const { slot } = waiter;
    (slot ? this.connecting : this.queued).remove(waiter);
    if (slot) this.#disown(waiter);
    this.deadlines.remove(waiter.deadline!);
    waiter.deadline = undefined;
    waiter.unwatch?.();
    return slot;
  }

  /** The waiter that `slot` is connecting for. */
  ownerOf(slot: Slot): Waiter | undefined {
    return this.connecting.first && this.#owners.get(slot);
  }

  /** Makes `slot` the one that is connecting for `waiter`. */
  assign(waiter: Waiter, slot: Slot): void {
    if (waiter.slot) this.#disown(waiter);
    else {
      this.queued.remove(waiter);
      this.connecting.push(waiter);
    }
    this.#owners.set(waiter.slot = slot, waiter);
  }

  /** Parts the last waiter that has a slot from it, and returns the slot. */
  requeueLast(): Slot | undefined {
    const waiter = this.connecting.last;
    if (!waiter) return undefined;
    const { slot } = waiter;
    this.connecting.remove(waiter);
    this.queued.unshift(waiter);
    this.#disown(waiter);
    return slot;
  }

  /** Parts `slot` from its waiter, who keeps its place by taking the last one's. */
  requeue(slot: Slot): void {
    const owner = this.ownerOf(slot);
    const last = owner && this.requeueLast();
    if (last && last !== slot) this.assign(owner, last);
  }

  /** Lets a waiter whose deadline has passed wait `ms` more. */
  extend(waiter: Waiter, ms: number, time: number): void {
    this.deadlines.remove(waiter.deadline!);
    waiter.deadline = this.deadlines.add(waiter, ms, time);
    waiter.isOverdue = true;
  }

  /**
   * Gives a caller its lease. One who aborts in the same tick may never look at
   * the result, so a caller with a signal gets it a microtask later, if it is
   * still wanted. Those behind it are held back too, to keep their order.
   */
  handOver(caller: Waiter, lease: Lease<unknown>): void {
    if (!caller.signal && this.#handovers === 0) caller.resolve(lease);
    else this.#handOverLater(caller, lease);
  }

  #disown(waiter: Waiter): void {
    this.#owners.delete(waiter.slot!);
    waiter.slot = undefined;
  }

  async #handOverLater(caller: Waiter, lease: Lease<unknown>): Promise<void> {
    this.#handovers++;
    await undefined;
    this.#handovers--;
    if (!caller.signal?.aborted) return caller.resolve(lease);
    caller.reject(caller.signal.reason);
    lease.release();
  }

  // A method of its own, so that only callers with a signal pay for a closure.
  #watch(waiter: Waiter, signal: AbortSignal): void {
    waiter.unwatch = watchAbort(signal, () => this.#onAbort(waiter));
  }
}
