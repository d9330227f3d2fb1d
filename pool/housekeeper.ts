import { clock } from "../internal/clock.ts";
import type { HungWork } from "./connecting/hung_work.ts";
import { SlotLease } from "./lease.ts";
import type { Lifecycle } from "./lifecycle.ts";
import type { Settings } from "./options.ts";
import type { Reporter } from "./reporting/reporter.ts";
import { type Hold, holdsOf, type Slot, type Slots } from "./slots.ts";

/** A timer that is later than this shows that the process was frozen. */
const FROZEN_MS = 1_000;

/** The rules of age and health: how long a slot may stay in each state. */
export class Housekeeper {
  /** The hooks that a connection must pass after each release. */
  readonly releaseHooks: ("reset" | "healthCheck")[] = [];
  readonly #settings: Settings;
  readonly #slots: Slots;
  readonly #lifecycle: Lifecycle;
  readonly #reporter: Reporter;
  readonly #hungWork: HungWork;
  readonly #timesLeases: boolean;

  constructor(
    settings: Settings,
    slots: Slots,
    lifecycle: Lifecycle,
    reporter: Reporter,
    hungWork: HungWork,
  ) {
    this.#settings = settings;
    this.#slots = slots;
    this.#lifecycle = lifecycle;
    this.#reporter = reporter;
    this.#hungWork = hungWork;
    this.#timesLeases =
      Math.min(settings.leakWarningMs, settings.maxLeaseMs) < Infinity;
    if (settings.reset) this.releaseHooks.push("reset");
    if (settings.healthCheck && settings.healthCheckOnRelease) {
      this.releaseHooks.push("healthCheck");
    }
  }

  /** Whether a connection may be used again. If not, it is marked retired. */
  isFit(slot: Slot, time: number): boolean {
    const { maxUses } = this.#settings;
    const slots = this.#slots;
    if (slot.retired) return false;
    if (slot.skippedMs !== clock.skippedMs) this.#ageBySuspend(slot);
    if (time >= slot.expiresAt) slot.retire("maxLifetime");
    else if (slot.uses >= maxUses) slot.retire("maxUses");
    else if (slot.state === slots.idle && this.#isIdleTooLong(slot, time)) {
      slot.retire("idleTimeout");
    } else if (!this.#lifecycle.isReusable(slot)) slot.retire("notReusable");
    // Last, since `isReusable` may have resized the pool.
    else if (slots.staying > this.#settings.maxConnections) {
      slot.retire("excess");
    }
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

  /** Starts a health check for a waiter. */
  check(slot: Slot, time: number): void {
    this.#startCheck(slot, this.#hungWork.trustsChecks(time), time);
  }

  /** Runs the `releaseHooks` on a slot that is in `checking`. */
  afterRelease(slot: Slot, time: number): void {
    this.#hungWork.watch(slot, false, time);
    const hooks = slot.needsRestore && !this.#settings.reset
      ? ["reset" as const, ...this.releaseHooks]
      : this.releaseHooks;
    this.#lifecycle.inspect(slot, hooks, false);
  }

  /** Closes the idle connections that are over `maxIdle`, or over the cap. */
  trim(): void {
    const { idle } = this.#slots;
    while (idle.size > this.#settings.maxIdle) {
      this.#lifecycle.close(idle.first!, "maxIdle");
    }
    while (idle.first && this.#slots.staying > this.#settings.maxConnections) {
      this.#lifecycle.close(idle.first, "excess");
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
    slot.leaseHooks?.leased(slot.connection);
    this.timeLease(slot, slot);
  }

  timeLease(slot: Slot, hold: Hold): void {
    if (this.#timesLeases) slot.timer.ringBy(this.#leaseDue(hold));
  }

  /** Acts on what is due, and sets the slot's timer for what is not. */
  ring(slot: Slot, time: number): void {
    const { idle, leased } = this.#slots;
    if (slot.state === idle) return this.#ringIdle(slot, time);
    if (slot.state === leased) {
      for (const hold of holdsOf(slot)) this.#ringLeased(slot, hold, time);
      return;
    }
    if (time >= slot.due) return this.#lifecycle.timeOut(slot);
    this.#hungWork.review(slot, time);
    slot.timer.ringBy(slot.due);
  }

  #ringIdle(slot: Slot, time: number): void {
    const due = this.#idleDue(slot);
    if (time < due) return slot.timer.ringBy(due);
    if (!this.vet(slot, time)) return;
    const next = this.#idleDue(slot);
    if (time < next) slot.timer.ringBy(next);
    else this.#startCheck(slot, false, time);
  }

  #startCheck(slot: Slot, isExpected: boolean, time: number): void {
    this.#slots.move(slot, this.#slots.checking);
    this.#hungWork.watch(slot, isExpected, time);
    this.#lifecycle.inspect(slot, ["healthCheck"], true);
  }

  #isIdleTooLong(slot: Slot, time: number): boolean {
    const lateMs = time - slot.idleFrom - this.#settings.idleTimeoutMs;
    return lateMs >= 0 && !this.#spare(slot, time, lateMs);
  }

  /** `minIdle` spares a connection, unless a freeze may have made it stale. */
  #spare(slot: Slot, time: number, lateMs: number): boolean {
    const { open, leased } = this.#slots;
    const isNeeded = open - leased.size <= this.#settings.minIdle ||
      open <= (this.#settings.keepOpen ?? 0);
    slot.idleFrom = time;
    // A slow hook makes it late too, and is no freeze.
    return isNeeded &&
      Math.min(lateMs, time - slot.checkedAt) < FROZEN_MS;
  }

  /** The server's clock ran on while this machine slept. */
  #ageBySuspend(slot: Slot): void {
    const ms = clock.skippedMs - slot.skippedMs;
    slot.skippedMs = clock.skippedMs;
    slot.expiresAt -= ms;
    if (slot.state !== this.#slots.idle) return;
    slot.since -= ms;
    slot.checkedAt -= ms;
    slot.idleFrom -= ms;
  }

  #ringLeased(slot: Slot, hold: Hold, time: number): void {
    const { leakWarningMs, maxLeaseMs } = this.#settings;
    const { origin, lease, since } = hold;
    // A listener may have ended it, when it heard of another.
    if (!lease) return;
    if (origin && time >= since + leakWarningMs) {
      hold.origin = undefined;
      this.#reporter.leak(slot, origin, time - since);
      if (hold.lease !== lease) return;
    }
    if (time < since + maxLeaseMs) return this.timeLease(slot, hold);
    SlotLease.revoke(lease, "maxLease", `after maxLeaseMs (${maxLeaseMs} ms)`);
  }

  #idleDue(slot: Slot): number {
    const { idleTimeoutMs, healthCheck, healthCheckIntervalMs } =
      this.#settings;
    return Math.min(
      slot.expiresAt,
      slot.idleFrom + idleTimeoutMs,
      healthCheck ? slot.checkedAt + healthCheckIntervalMs : Infinity,
    );
  }

  #leaseDue({ since, origin }: Hold): number {
    const { leakWarningMs, maxLeaseMs } = this.#settings;
    return since + (origin ? Math.min(leakWarningMs, maxLeaseMs) : maxLeaseMs);
  }
}
