import { SlotLease } from "./lease.ts";
import type { Lifecycle } from "./lifecycle.ts";
import type { Settings } from "./options.ts";
import type { Reporter } from "./reporting/reporter.ts";
import type { Slot, Slots } from "./slots.ts";

/**
 * A waiter counts on a health check, or a connect that is not its own, for this
 * long, or for twice as long as the last connect took. With no patience, a busy
 * pool would start a connect for every wait; with no limit, one that hangs would
 * stall it.
 */
const MIN_PATIENCE_MS = 250;

/** The rules of age and health: how long a slot may stay in each state. */
export class Housekeeper {
  /** The hooks that a connection must pass after each release. */
  readonly releaseHooks: ("reset" | "healthCheck")[] = [];
  readonly #settings: Settings;
  readonly #slots: Slots;
  readonly #lifecycle: Lifecycle;
  readonly #reporter: Reporter;
  #patienceMs = MIN_PATIENCE_MS;

  constructor(
    settings: Settings,
    slots: Slots,
    lifecycle: Lifecycle,
    reporter: Reporter,
  ) {
    this.#settings = settings;
    this.#slots = slots;
    this.#lifecycle = lifecycle;
    this.#reporter = reporter;
    if (settings.reset) this.releaseHooks.push("reset");
    if (settings.healthCheck && settings.healthCheckOnRelease) {
      this.releaseHooks.push("healthCheck");
    }
  }

  /** Whether a connection may be used again. If not, it is marked retired. */
  isFit(slot: Slot, time: number): boolean {
    const { maxUses, idleTimeoutMs } = this.#settings;
    const slots = this.#slots;
    if (slot.retired) return false;
    if (time >= slot.expiresAt) slot.retire("maxLifetime");
    else if (slot.uses >= maxUses) slot.retire("maxUses");
    else if (slot.state === slots.idle && time >= slot.since + idleTimeoutMs) {
      slot.retire("idleTimeout");
    } else if (!this.#lifecycle.isReusable(slot)) slot.retire("notReusable");
    // Last, since `isReusable` may have resized the pool.
    else if (slots.open > this.#settings.maxConnections) slot.retire("excess");
    return !slot.retired;
  }

  /** Like `isFit`, and closes a connection that is not. */
  vet(slot: Slot, time: number): boolean {
    if (this.isFit(slot, time)) return true;
    this.#lifecycle.close(slot, slot.retired!.reason);
    return false;
  }

  needsCheck(slot: Slot, time: number): boolean {
    const { healthCheck, healthCheckAfterIdleMs } = this.#settings;
    return healthCheck !== undefined &&
      Math.max(time - slot.since, 0) >= healthCheckAfterIdleMs;
  }

  /** The caller's stack, if a leak report may come to need it. */
  captureOrigin(): Error | undefined {
    return this.#settings.leakWarningMs === Infinity ? undefined : new Error();
  }

  noteConnect(ms: number): void {
    this.#patienceMs = Math.max(MIN_PATIENCE_MS, 2 * ms);
  }

  /** Lets queued callers count on a connect or check, until it is too old. */
  expect(slot: Slot, time: number): void {
    const due = slot.checkedAt + this.#patienceMs;
    this.#slots.setExpected(slot, time < due);
    if (time < due) slot.timer.ringBy(due);
  }

  /** Starts a health check for a waiter. */
  check(slot: Slot, time: number): void {
    this.#slots.move(slot, this.#slots.checking);
    this.expect(slot, slot.checkedAt = time);
    this.#lifecycle.inspect(slot, ["healthCheck"]);
  }

  /** Lets go of what `waiting` callers do not need. */
  trim(waiting: number): void {
    const { expectedChecks, idle } = this.#slots;
    // A check that has outlasted its caller may be hung, so nobody counts on it.
    while (expectedChecks.size > waiting) {
      this.#slots.setExpected(expectedChecks.values().next().value!, false);
    }
    while (idle.size > this.#settings.maxIdle) {
      this.#lifecycle.close(idle.first!, "maxIdle");
    }
  }

  makeIdle(slot: Slot): void {
    const { idle } = this.#slots;
    // A background check is no use, and must not make a connection the newest.
    const isOld = idle.last !== undefined && slot.since < idle.last.since;
    this.#slots.move(slot, idle, isOld);
    slot.timer.ringBy(this.#idleDue(slot));
  }

  makeLeased(slot: Slot, origin: Error | undefined, time: number): void {
    this.#slots.move(slot, this.#slots.leased);
    slot.since = time;
    slot.origin = origin;
    slot.timer.ringBy(this.#leaseDue(slot));
  }

  /** Acts on what is due, and sets the slot's timer for what is not. */
  ring(slot: Slot, time: number): void {
    const { idle, leased } = this.#slots;
    if (slot.state === idle) return this.#ringIdle(slot, time);
    if (slot.state === leased) return this.#ringLeased(slot, time);
    if (time >= slot.due) return this.#lifecycle.timeOut(slot);
    if (slot.isExpected) this.expect(slot, time);
    slot.timer.ringBy(slot.due);
  }

  #ringIdle(slot: Slot, time: number): void {
    const due = this.#idleDue(slot);
    if (time < due) return slot.timer.ringBy(due);
    if (!this.vet(slot, time)) return;
    this.#slots.move(slot, this.#slots.checking);
    this.#lifecycle.inspect(slot, ["healthCheck"]);
  }

  #ringLeased(slot: Slot, time: number): void {
    const { leakWarningMs, maxLeaseMs } = this.#settings;
    const { origin, lease, since } = slot;
    if (origin && time >= since + leakWarningMs) {
      slot.origin = undefined;
      this.#reporter.leak(slot, origin, time);
      if (slot.lease !== lease) return;
    }
    if (time < since + maxLeaseMs) {
      return slot.timer.ringBy(this.#leaseDue(slot));
    }
    SlotLease.revoke(lease!, "maxLease", `after maxLeaseMs (${maxLeaseMs} ms)`);
  }

  #idleDue(slot: Slot): number {
    const { idleTimeoutMs, healthCheck, healthCheckIntervalMs } =
      this.#settings;
    return Math.min(
      slot.expiresAt,
      slot.since + idleTimeoutMs,
      healthCheck ? slot.checkedAt + healthCheckIntervalMs : Infinity,
    );
  }

  #leaseDue(slot: Slot): number {
    const { leakWarningMs, maxLeaseMs } = this.#settings;
    return slot.since +
      (slot.origin ? Math.min(leakWarningMs, maxLeaseMs) : maxLeaseMs);
  }
}
