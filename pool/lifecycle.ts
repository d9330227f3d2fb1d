import { atOnce, check, limit } from "../internal/check.ts";
import type { ConnectError } from "./errors.ts";
import type { CloseReason } from "./reporting/events.ts";
import { capacityOf, type Settings } from "./options.ts";
import type { Reporter } from "./reporting/reporter.ts";
import type { Slot, Slots, Task } from "./slots.ts";
import type { Steps } from "./steps.ts";
import { type Duty, runtime } from "../internal/workerd/mod.ts";
import { now } from "../internal/clock.ts";
import { leaseHooksOf, type PoolContext, type Source } from "./transport.ts";

const LIFETIME_JITTER = 0.05;
/** How long work that hung may take to stop. Its peer is unlikely to answer. */
const HUNG_CLOSE_MS = 500;

const CAPACITY = limit(0);

type Hooks = readonly ("reset" | "healthCheck")[];

/** How the pool hears of work that has ended: in a step, but for `strayed`. */
export interface Outcomes {
  /** Starts work on a slot. A connect, or a check before a lease, is for others. */
  run(slot: Slot, work: () => Promise<void>, isForOthers: boolean): void;
  opened(slot: Slot): void;
  /** Called before the slot is closed or freed. It must run no user code. */
  failedToOpen(slot: Slot, error: ConnectError): void;
  /** A connect goes on, although its slot is closing. */
  calledOff(slot: Slot): void;
  /** `wasChecked` is false when the connection was only reset. */
  passed(slot: Slot, wasChecked: boolean): void;
  evicted(slot: Slot, cause: unknown): void;
  /** Its peer has said how many holders it may have. */
  resized(slot: Slot): void;
  freed(slot: Slot): void;
  /** A connect has ended after losing its slot. */
  strayed(): void;
}

/**
 * Runs the user's transport and hooks, and decides nothing else. That code may
 * throw, hang or call back into the pool, so each call has a deadline, and its
 * result counts only if the slot still waits for it.
 */
export class Lifecycle {
  readonly #source: () => Source;
  readonly #settings: Settings;
  readonly #slots: Slots;
  readonly #steps: Steps;
  readonly #reporter: Reporter;
  readonly #outcomes: Outcomes;
  #nextId = 1;

  constructor(
    source: () => Source,
    settings: Settings,
    slots: Slots,
    steps: Steps,
    reporter: Reporter,
    outcomes: Outcomes,
  ) {
    this.#source = source;
    this.#settings = settings;
    this.#slots = slots;
    this.#steps = steps;
    this.#reporter = reporter;
    this.#outcomes = outcomes;
  }

  /** Connects and sets up. */
  open(slot: Slot): void {
    const task = this.#begin(slot, "connect", this.#settings.connectTimeoutMs);
    this.#outcomes.run(slot, () => this.#open(slot, task), true);
  }

  async #open(slot: Slot, task: Task): Promise<void> {
    if (slot.task !== task) return this.free(slot);
    slot.id = this.#nextId++;
    const { signal } = task.controller = new AbortController();
    try {
      let setup: Source["setup"];
      slot.connection = await attempt(() => {
        ({ transport: slot.transport, setup } = this.#source());
        slot.leaseHooks = leaseHooksOf(slot.transport);
        return this.#connect(slot, signal);
      });
      this.#created(slot);
      if (setup && slot.task === task) await setup(slot.connection, { signal });
      // What `setup` leaves unread would reach the first caller.
      const isClean = !setup || slot.task !== task || this.isReusable(slot);
      if (slot.task !== task) return;
      if (slot.retired) throw slot.retired.cause ?? new Error("It was evicted");
      if (!isClean) {
        throw new Error("setup left it unfit for use, as by unread input");
      }
    } catch (error) {
      if (slot.task === task) this.#fail(slot, "setup", error);
      else if (!slot.isOpen) this.free(slot);
      return;
    }
    slot.task = undefined;
    slot.expiresAt = now() +
      this.#settings.maxLifetimeMs * (1 - LIFETIME_JITTER * Math.random());
    this.#steps.run(() => this.#outcomes.opened(slot));
  }

  /** Runs `reset`, `healthCheck` or both, in order, and closes on a failure. */
  inspect(slot: Slot, hooks: Hooks, isForOthers: boolean): void {
    const task = this.#begin(
      slot,
      hooks[0]!,
      this.#settings.healthCheckTimeoutMs,
    );
    this.#outcomes.run(
      slot,
      () => this.#inspect(slot, task, hooks),
      isForOthers,
    );
  }

  async #inspect(slot: Slot, task: Task, hooks: Hooks): Promise<void> {
    if (slot.task !== task) return;
    for (const name of hooks) {
      if (name !== task.name) {
        task = this.#begin(slot, name, this.#settings.healthCheckTimeoutMs);
      }
      const { signal } = task.controller = new AbortController();
      const hook = this.#settings[name];
      try {
        if (slot.needsRestore) {
          await slot.leaseHooks!.restore(slot.connection);
          if (slot.task !== task) return;
          slot.needsRestore = false;
        }
        const result = await attempt(() => hook?.(slot.connection, { signal }));
        if (slot.task !== task) return;
        slot.task = undefined;
        if (name === "healthCheck" && result === false) {
          return this.#steps.run(() => this.close(slot, name));
        }
      } catch (error) {
        if (slot.task === task) this.#fail(slot, name, error);
        return;
      }
    }
    const wasChecked = hooks.includes("healthCheck");
    this.#steps.run(() => this.#outcomes.passed(slot, wasChecked));
  }

  isReusable(slot: Slot): boolean {
    return !slot.transport.isReusable || this.#askReusable(slot);
  }

  #askReusable(slot: Slot): boolean {
    try {
      const answer = slot.transport.isReusable!(slot.connection);
      return Boolean(atOnce("isReusable, unlike healthCheck,", answer));
    } catch (error) {
      this.#report(slot, "isReusable", error);
      return false;
    }
  }

  /**
   * Closes a slot that has no lease and no waiter, and calls off its task. A
   * connect that is under way keeps the slot until it ends or times out.
   */
  close(slot: Slot, reason: CloseReason, cause?: unknown): void {
    if (!slot.state || slot.state === this.#slots.closing) return;
    const { task, isOpen } = slot;
    slot.task = undefined;
    slot.retire(reason, cause);
    this.#slots.move(slot, this.#slots.closing);
    if (!isOpen) this.#outcomes.calledOff(slot);
    if (task?.controller) runtime.abort(task.controller, cause, slot.owner);
    if (isOpen) this.#disconnect(slot);
  }

  /** Closes a slot whose room is needed. A hook that hangs counts as failed. */
  giveUp(slot: Slot, reason: CloseReason = "connectTimeout"): void {
    const name = slot.task?.name;
    if (!name || !slot.isHung) return this.close(slot, reason);
    const cause = timedOut(name, now() - slot.startedAt);
    if (name === "connect") this.close(slot, reason, cause);
    else this.#fail(slot, name, cause);
  }

  closeUnleased(reason: CloseReason): void {
    const { idle, checking, opening } = this.#slots;
    for (const slot of this.#slots.list([idle, checking, opening])) {
      this.close(slot, reason);
    }
  }

  /** Ends the connect, hook or close that has passed `slot.due`. */
  timeOut(slot: Slot): void {
    const name = slot.task?.name;
    if (!name) {
      this.free(slot);
      if (!slot.isOpen) return;
      const error = timedOut("close", this.#closeMs(slot));
      return this.#report(slot, "close", error);
    }
    const { connectTimeoutMs, healthCheckTimeoutMs } = this.#settings;
    if (name === "connect") {
      this.#fail(slot, "connectTimeout", timedOut(name, connectTimeoutMs));
    } else this.#fail(slot, name, timedOut(name, healthCheckTimeoutMs));
  }

  /** Takes a slot out of the pool, without closing its connection. */
  free(slot: Slot): void {
    if (!slot.state) return;
    this.#steps.run(() => {
      this.#slots.move(slot, undefined);
      slot.timer.cancel();
      this.#outcomes.freed(slot);
    });
  }

  /** Gives a connect that was called off no longer than a close to end. */
  hurry(slot: Slot): void {
    slot.due = Math.min(slot.due, now() + this.#closeMs(slot));
    slot.timer.ringBy(slot.due);
  }

  /** What a supervisor must do if the request that runs `work` vanishes. */
  watch(slot: Slot, work: unknown): Duty {
    const { idle, leased, closing } = this.#slots;
    slot.work = work;
    // A close sets its deadline as it starts.
    if (!slot.task) slot.due = Infinity;
    return {
      isOver: () =>
        slot.work !== work || [undefined, idle, leased].includes(slot.state),
      abandon: () =>
        this.#steps.run(() => {
          const isStuck = !slot.isOpen || slot.state === closing;
          this.close(slot, "abandoned");
          if (isStuck) this.free(slot);
        }),
    };
  }

  #closeMs(slot: Slot): number {
    const { closeTimeoutMs } = this.#settings;
    return Math.min(closeTimeoutMs, slot.isHung ? HUNG_CLOSE_MS : Infinity);
  }

  #begin(slot: Slot, name: Task["name"], ms: number): Task {
    slot.timer.ringBy(slot.due = now() + ms);
    return slot.task = { name };
  }

  #connect(slot: Slot, signal: AbortSignal): unknown {
    const { idle, opening } = this.#slots;
    const most = slot.capacity = capacityOf(this.#settings);
    const context: PoolContext = {
      signal,
      isShared: this.#settings.maxLeasesPerConnection! > 1,
      setCapacity: (n: number) => {
        check("set capacity", "n", n, CAPACITY);
        slot.capacity = Math.min(n, most);
        this.#steps.run(() => this.#outcomes.resized(slot));
      },
      evict: (cause) =>
        this.#steps.run(() => this.#outcomes.evicted(slot, cause)),
      isIdle: () => slot.state === idle,
      // A caller who waits for it has a timer that keeps the process alive.
      isInBackground: () =>
        slot.state === opening || slot.task?.name === "healthCheck",
      connectTimeoutMs: this.#settings.connectTimeoutMs,
    };
    return slot.transport.connect(context);
  }

  #created(slot: Slot): void {
    const wasCalledOff = !slot.task;
    slot.isOpen = true;
    this.#slots.calledOff.delete(slot);
    this.#reporter.counters.created++;
    if (!slot.state) this.#outcomes.strayed();
    this.#reporter.emit?.({
      type: "create",
      connectionId: slot.id,
      connectMs: now() - slot.since,
    });
    // In a step, since `maxConnecting` now has room for another.
    if (wasCalledOff) this.#steps.run(() => this.#disconnect(slot));
  }

  #fail(slot: Slot, reason: CloseReason, cause: unknown): void {
    const source = slot.task!.name;
    this.#steps.run(() => {
      let error = cause;
      if (source === "connect") {
        const failure = error = this.#reporter.connectError(cause);
        this.#outcomes.failedToOpen(slot, failure);
      }
      this.close(slot, reason, cause);
      this.#report(slot, source, error);
      if (!slot.isOpen) this.free(slot);
    });
  }

  #disconnect(slot: Slot): void {
    this.#outcomes.run(slot, () => this.#awaitClose(slot), false);
  }

  async #awaitClose(slot: Slot): Promise<void> {
    const { reason, cause } = slot.retired!;
    // A connection that arrives after its time-out no longer has a slot.
    if (slot.state) {
      slot.timer.ringBy(slot.due = now() + this.#closeMs(slot));
    }
    this.#reporter.counters.closed++;
    this.#reporter.emit?.({
      type: "close",
      connectionId: slot.id,
      reason,
      cause,
    });
    try {
      const closing = slot.transport.close(slot.connection);
      if (closing) await closing;
    } catch (error) {
      this.#report(slot, "close", error);
    }
    this.free(slot);
  }

  #report(
    slot: Slot,
    source: Task["name"] | "close" | "isReusable",
    error: unknown,
  ): void {
    const connectionId = slot.id;
    this.#reporter.emit?.({ type: "error", connectionId, source, error });
  }
}

/** Turns a throw into a rejection, so that no outcome is heard too early. */
function attempt<T>(call: () => T): T | Promise<never> {
  try {
    return call();
  } catch (error) {
    return Promise.reject(error);
  }
}

export function timedOut(what: string, ms: number): DOMException {
  return new DOMException(`${what} timed out after ${ms} ms`, "TimeoutError");
}
