import { runtime } from "../internal/workerd/mod.ts";
import type { CloseReason } from "./events.ts";
import type { SlotLease } from "./lease.ts";
import { type Link, List } from "../internal/list.ts";
import { Timer } from "../internal/timer.ts";
import type { Waiter } from "./queue.ts";

/** The room for one connection, from before it opens until it has closed. */
export class Slot implements Link<Slot> {
  previous: Slot | undefined = undefined;
  next: Slot | undefined = undefined;
  /** The list that it is in, which is its state; none once it is free. */
  state: List<Slot> | undefined = undefined;
  readonly id: number;
  /** Rings when the present state may have lasted too long. */
  readonly timer: Timer;
  /** When it began to open, was leased, or was released. */
  since: number;
  /** When the connect, hook or close under way times out. */
  due = Infinity;
  /** When it reaches `maxLifetimeMs`. */
  expiresAt = Infinity;
  /** When it was last used or checked. */
  checkedAt: number;
  uses = 0;
  /** Whether `connection` is set, which may be to any value. */
  isOpen = false;
  connection: unknown = undefined;
  /** The connect or hook under way. */
  task: Task | undefined = undefined;
  /** Set once it must not be used again. */
  retired: { reason: CloseReason; cause: unknown } | undefined = undefined;
  /** The caller that it is connecting for. */
  waiter: Waiter | undefined = undefined;
  lease: SlotLease | undefined = undefined;
  /** Where its lease was acquired, until that has been reported as a leak. */
  origin: Error | undefined = undefined;
  /** Called when the connect or close under way ends, with any failure. */
  observers: ((error?: Error) => void)[] | undefined = undefined;

  constructor(
    id: number,
    time: number,
    ring: (slot: Slot, time: number) => void,
  ) {
    this.id = id;
    this.since = this.checkedAt = time;
    this.timer = new Timer((time) => ring(this, time));
  }

  /** Marks it as not to be used again. The first reason stands. */
  retire(reason: CloseReason, cause?: unknown): void {
    this.retired ??= { reason, cause };
  }

  /** Waits for the connect or close under way, and gives any failure. */
  outcome(): Promise<Error | undefined> {
    return runtime.promise((resolve) => (this.observers ??= []).push(resolve));
  }

  notify(error?: Error): void {
    for (const observer of this.observers?.splice(0) ?? []) observer(error);
  }
}

export interface Task {
  readonly name: "connect" | "reset" | "healthCheck";
  /** Made when the work starts, which in a Worker may be later and elsewhere. */
  controller?: AbortController;
}

/**
 * A pool's slots, by state. Each slot is in exactly one list, in order of
 * arrival, and every count is derived from the lists, so none can drift.
 */
export class Slots {
  /** Being opened for one waiter, who is rejected if that fails. */
  readonly connecting = new List<Slot>();
  /** Being opened for nobody in particular. A waiter may count on it. */
  readonly spare = new List<Slot>();
  /** A spare that has taken so long that no waiter counts on it any more. */
  readonly slow = new List<Slot>();
  readonly idle = new List<Slot>();
  /** Being checked because a caller waits. */
  readonly checking = new List<Slot>();
  /** Being reset or checked, with no waiter counting on it. */
  readonly upkeep = new List<Slot>();
  readonly leased = new List<Slot>();
  readonly closing = new List<Slot>();

  /** Slots whose connection is being opened. */
  get opening(): number {
    return this.connecting.size + this.spare.size + this.slow.size;
  }

  /** Slots whose connection is open, and not closing. */
  get open(): number {
    return this.idle.size + this.checking.size + this.upkeep.size +
      this.leased.size;
  }

  get total(): number {
    return this.opening + this.open + this.closing.size;
  }

  /** Slots that will soon serve a waiter who has no connect of its own. */
  get expected(): number {
    return this.spare.size + this.checking.size;
  }

  /** Whether a connect, a hook or a close is under way in `slot`. */
  isBusy({ state }: Slot): boolean {
    return state !== undefined && state !== this.idle && state !== this.leased;
  }

  /** Puts `slot` in a state, or with `undefined` takes it out of the pool. */
  move(slot: Slot, state: List<Slot> | undefined, first = false): void {
    slot.state?.remove(slot);
    slot.state = state;
    if (first) state?.unshift(slot);
    else state?.push(slot);
  }

  /** A copy of the slots being opened. */
  listOpening(): Slot[] {
    return [this.slow, this.spare, this.connecting].flatMap((state) =>
      state.toArray()
    );
  }

  /** A copy of the slots that are neither leased nor closing. */
  listUnleased(): Slot[] {
    return [this.idle, this.checking, this.upkeep]
      .flatMap((state) => state.toArray())
      .concat(this.listOpening());
  }
}
