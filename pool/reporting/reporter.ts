import type { List } from "../../internal/list.ts";
import { callListener } from "../../internal/listener.ts";
import {
  AcquireTimeoutError,
  ConnectError,
  PendingLimitError,
  PoolClosedError,
} from "../errors.ts";
import type { PoolEvent } from "./events.ts";
import type { Settings } from "../options.ts";
import type { Slot, Slots } from "../slots.ts";
import { emptyStats, type PoolStats } from "./stats.ts";
import {
  type PoolProbe,
  type PoolView,
  type PoolWatcher,
  probeOf,
} from "./telemetry.ts";
import { quote, showError, showMs } from "../../internal/text.ts";
import { now } from "../../internal/clock.ts";

type Unnamed<E> = E extends unknown ? Omit<E, "pool"> : never;

/** All that a pool says about itself: events, counts and error messages. */
export class Reporter {
  /** Only the lifetime counters are kept here. */
  readonly counters: PoolStats = emptyStats();
  /** Unset without a listener, so that `emit?.({ ... })` builds nothing. */
  readonly emit: ((event: Unnamed<PoolEvent>) => void) | undefined;
  readonly #settings: Settings;
  readonly #slots: Slots;
  readonly #queue: { readonly size: number };
  readonly #sharing: { readonly leases: number } | undefined;
  /** Kept here, since a probe holds it only weakly. */
  readonly #view: PoolView | undefined;
  readonly #watcher: PoolWatcher | undefined;
  #lastFailure:
    | { error: ConnectError; time: number; created: number }
    | undefined;

  constructor(
    settings: Settings,
    slots: Slots,
    queue: { readonly size: number },
    sharing: { readonly leases: number } | undefined,
    key: unknown,
  ) {
    this.#sharing = sharing;
    this.#settings = settings;
    this.#slots = slots;
    this.#queue = queue;
    const { onEvent, name, telemetry } = settings;
    this.#view = telemetry && { key, settings, stats: () => this.stats() };
    const watcher = this.#watcher = probeOf<PoolProbe>(telemetry)?.watchPool(
      this.#view!,
    );
    this.emit = (onEvent ?? watcher) && ((unnamed) => {
      const event = { ...unnamed, pool: name };
      if (watcher) callListener(() => watcher.onEvent(event));
      if (onEvent) callListener(() => onEvent(event));
    });
  }

  /** The pool has closed, and has nothing left. */
  stop(): void {
    this.#watcher?.stop();
  }

  stats(): PoolStats {
    const { total, opening, idle, checking, leased, closing } = this.#slots;
    return {
      ...this.counters,
      total,
      idle: idle.size,
      leased: leased.size,
      leases: this.#sharing?.leases ?? leased.size,
      connecting: opening.size + checking.size,
      closing: closing.size,
      pending: this.#queue.size,
    };
  }

  leak(slot: Slot, origin: Error, heldMs: number): void {
    const stack = (origin.stack ?? "").replace(/^Error.*\n/, "");
    this.emit?.({ type: "leak", connectionId: slot.id, heldMs, stack });
    // A metric has no room for the stack.
    if (this.#settings.onEvent) return;
    console.warn(
      "%s",
      `A lease of ${this.#label} has been held for ${showMs(heldMs)}. ` +
        `It was acquired\n${stack}`,
    );
  }

  connectError(cause: unknown): ConnectError {
    const error = new ConnectError(
      `Cannot open a connection for ${this.#label}: ${showError(cause)}`,
      { cause },
    );
    this.counters.connectErrors++;
    this.#lastFailure = { error, time: now(), created: this.counters.created };
    return error;
  }

  /** `note` adds what the pool's own counts do not show. */
  timeoutError(waitMs: number, note: string): AcquireTimeoutError {
    this.counters.timeouts++;
    return new AcquireTimeoutError(
      this.#explain(`waited ${showMs(waitMs)}`, note),
      // A failure is no longer the cause once a later connect has worked.
      this.#lastFailure?.created === this.counters.created
        ? { cause: this.#lastFailure.error }
        : undefined,
    );
  }

  pendingLimitError(note: string): PendingLimitError {
    return new PendingLimitError(
      this.#explain(`maxPending is ${this.#settings.maxPending}`, note),
    );
  }

  closedError(action: string): PoolClosedError {
    return new PoolClosedError(`Cannot ${action} ${this.#label}: it is closed`);
  }

  get #oldestLease(): number {
    const { leased } = this.#slots;
    if (!this.#sharing) return leased.first!.since;
    return leased.toArray().reduce(
      (since, { holders }) => Math.min(since, holders?.first?.since ?? since),
      Infinity,
    );
  }

  get #label(): string {
    const { name } = this.#settings;
    return name === undefined ? "pool" : `pool ${quote(name)}`;
  }

  #explain(problem: string, note: string): string {
    const { opening, checking, leased, closing, draining } = this.#slots;
    const failure = this.#lastFailure;
    const facts = [
      problem,
      `${leased.size} of ${this.#settings.maxConnections} leased`,
      this.#sharing && `${this.#sharing.leases} leases`,
      draining.size && `${draining.size} draining`,
      opening.size && `${opening.size} connecting${hangNote(opening)}`,
      checking.size && `${checking.size} being checked${hangNote(checking)}`,
      closing.size && `${closing.size} closing`,
      `${this.#queue.size} waiting`,
      leased.first && `oldest lease ${showMs(now() - this.#oldestLease)}`,
      note,
      failure &&
      `last connect error ${showMs(now() - failure.time)} ago: ` +
        showError(failure.error.cause),
    ];
    return `Cannot acquire from ${this.#label}: ` +
      facts.filter(Boolean).join(", ");
  }
}

function hangNote({ first }: List<Slot>): string {
  if (!first?.isHung) return "";
  return ` (no answer for ${showMs(now() - first.startedAt)})`;
}
