import { now } from "../../internal/clock.ts";
import type { Lifecycle } from "../lifecycle.ts";
import type { Settings } from "../options.ts";
import type { CloseReason } from "../reporting/events.ts";
import { type Slot, type Slots, STANDSTILL_MS } from "../slots.ts";
import type { Demand } from "../waiting/demand.ts";

/**
 * A waiter counts on a check, or on a connect that was begun for someone else, for
 * this long. With no patience, a busy pool would start a connect for every wait.
 */
const MIN_PATIENCE_MS = 250;
/** Work that has taken this long is taken to hang. */
const MIN_HUNG_MS = 1_000;
/** A former holder may still await the query that it left running. */
const RESTORE_MS = 30_000;
const HOOK_MEMORY = 0.9;

/**
 * Keeps connects and hooks that hang from holding a pool up. Slow work looks just
 * the same, so both limits grow to twice what such work has lately taken, and the
 * oldest connect is left to finish while there is another to call off.
 */
export class HungWork {
  readonly #settings: Settings;
  readonly #slots: Slots;
  readonly #queue: Demand;
  readonly #lifecycle: Lifecycle;
  #patienceMs = MIN_PATIENCE_MS;
  #hungMs = MIN_HUNG_MS;
  #lastConnectMs = Infinity;
  /** Doubles each time that a pool's only connect is called off. */
  #allowance = 1;
  /** What hooks have lately taken, and when that was last raised by a guess. */
  #hookMs = 0;
  #guessedAt = -Infinity;
  /** No connect has worked yet and no caller has given up: all may be well. */
  #mayBeSlow = true;
  /** A caller has given up on a connect, and none has worked since. */
  #failsCallers = false;
  #lastGivenUp: Slot | undefined;

  constructor(
    settings: Settings,
    slots: Slots,
    queue: Demand,
    lifecycle: Lifecycle,
  ) {
    this.#settings = settings;
    this.#slots = slots;
    this.#queue = queue;
    this.#lifecycle = lifecycle;
  }

  /** Starts to time a connect or hook. Waiters count on one that is expected. */
  watch(slot: Slot, isExpected: boolean, time: number): void {
    slot.startedAt = time;
    if (isExpected) this.#slots.setExpected(slot, true);
    this.review(slot, time);
  }

  /** Whether waiters should count on a new check, or try all there is at once. */
  trustsChecks(time: number): boolean {
    const since = Math.max(this.#slots.movedAt, this.#queue.busySince);
    return time < since + STANDSTILL_MS;
  }

  /** Marks work by its age, and sets its timer for the next mark. */
  review(slot: Slot, time: number): void {
    const slots = this.#slots;
    if (slot.state === slots.closing && slot.isOpen) return;
    const age = time - slot.startedAt;
    const hookMs = slot.needsRestore ? RESTORE_MS : 2 * this.#hookMs;
    const hungMs = slot.state === slots.checking
      ? Math.max(this.#hungMs, hookMs)
      : this.#hungMs;
    slot.isHung = age >= hungMs;
    const isAwaited = slot.state === slots.opening && this.#queue.size > 0 &&
      this.#queue.busySince <= slot.startedAt && !this.#queue.hasAlternative;
    if (slot.isHung || (age >= this.#patienceMs && !isAwaited)) {
      slots.setExpected(slot, false);
    }
    const limitMs = slot.isHung
      ? hungMs * this.#allowance
      : slot.isExpected && age < this.#patienceMs
      ? Math.min(this.#patienceMs, hungMs)
      : hungMs;
    if (age < limitMs) slot.timer.ringBy(slot.startedAt + limitMs);
    if (slot.isHung && slot.state === slots.closing && !this.#mayBeSlow) {
      this.#lifecycle.hurry(slot);
    }
  }

  /** A connect has worked. Those that it has left far behind never will. */
  noteConnect(slot: Slot, time: number): void {
    const ms = time - slot.startedAt;
    this.#patienceMs = Math.max(MIN_PATIENCE_MS, 2 * ms);
    // Of the last two, since one may have sat out a fault.
    this.#hungMs = Math.max(MIN_HUNG_MS, 2 * Math.min(ms, this.#lastConnectMs));
    this.#lastConnectMs = ms;
    this.#allowance = 1;
    this.#failsCallers = false;
    this.#stopAssumingSlow();
    const { opening } = this.#slots;
    if (!opening.first?.isHung) return;
    for (const other of opening.toArray()) {
      if (other.state !== opening) continue;
      this.review(other, time);
      if (other.isHung && time - other.startedAt > 2 * ms) this.giveUp(other);
    }
  }

  /** The hooks of a slot have passed. One quick run does not erase a slow one. */
  noteHooks(slot: Slot, time: number): void {
    this.#hookMs = Math.max(time - slot.startedAt, this.#hookMs * HOOK_MEMORY);
  }

  /** A caller has stopped waiting. */
  noteImpatience(): void {
    const { opening, calledOff } = this.#slots;
    this.#failsCallers ||= opening.size + calledOff.size > 0;
    this.#stopAssumingSlow();
  }

  /** Stops counting on checks that have outlasted their callers. */
  trim(): void {
    const { expectedChecks } = this.#slots;
    while (expectedChecks.size > this.#slots.neededFor(this.#queue.size)) {
      this.#slots.setExpected(expectedChecks.values().next().value!, false);
    }
  }

  /** The work to give up next, when a waiter needs a slot and none is free. */
  nextToGiveUp(time: number, holdsUpOthers: boolean): Slot | undefined {
    const { checking, opening, calledOff } = this.#slots;
    if (checking.first?.isHung) return checking.first;
    const youngest = opening.last;
    const isRoomComing = calledOff.size > 0 || this.#lastGivenUp?.state;
    if (!youngest?.isHung || isRoomComing) return undefined;
    const mayGo = youngest !== opening.first ||
      this.#mayRestart(youngest, time, holdsUpOthers);
    return mayGo ? youngest : undefined;
  }

  giveUp(slot: Slot, reason?: CloseReason): void {
    const { opening } = this.#slots;
    if (slot.isHung && slot === opening.first && slot === opening.last) {
      this.#allowance *= 2;
    }
    const isHungHook = slot.isHung && slot.state === this.#slots.checking;
    if (isHungHook && slot.startedAt > this.#guessedAt) {
      // It may only have been slow, so the next gets twice as long.
      this.#hookMs = Math.max(this.#hungMs, 2 * this.#hookMs);
      this.#guessedAt = now();
    }
    this.#lifecycle.giveUp(this.#lastGivenUp = slot, reason);
  }

  /** A pool's only connect may just be slow, and a restart must not cost a caller its turn. */
  #mayRestart(slot: Slot, time: number, holdsUpOthers: boolean): boolean {
    if (time - slot.startedAt < this.#hungMs * this.#allowance) return false;
    if (this.#mayBeSlow) return false;
    if (this.#failsCallers || holdsUpOthers) return true;
    const waiter = this.#queue.next(time);
    return waiter !== undefined && !waiter.signal &&
      waiter.deadline!.due >= time + this.#settings.connectTimeoutMs;
  }

  #stopAssumingSlow(): void {
    if (!this.#mayBeSlow) return;
    this.#mayBeSlow = false;
    for (const slot of this.#slots.calledOff) {
      if (slot.isHung) this.#lifecycle.hurry(slot);
    }
  }
}
