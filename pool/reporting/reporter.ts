import { callListener } from "../../internal/listener.ts";
import {
  AcquireTimeoutError,
  ConnectError,
  PendingLimitError,
  PoolClosedError,
} from "../errors.ts";
import type { Census } from "./census.ts";
import type { EndpointEvent, PoolEvent } from "./events.ts";
import type { Settings } from "../options.ts";
import type { Slot } from "../slots.ts";
import { emptyStats, type PoolStats } from "./stats.ts";
import {
  type PoolProbe,
  type PoolView,
  type PoolWatcher,
  probeOf,
} from "./telemetry.ts";
import { quote, showError, showMs } from "../../internal/text.ts";

export type Unnamed<E> = E extends unknown ? Omit<E, "pool"> : never;

/** All that a pool says about itself: events, counts and error messages. */
export class Reporter {
  /** Only the lifetime counters are kept here. */
  readonly counters: PoolStats = emptyStats();
  /** Unset without a listener, so that `emit?.({ ... })` builds nothing. */
  readonly emit:
    | ((event: Unnamed<PoolEvent | EndpointEvent>) => void)
    | undefined;
  readonly #settings: Settings;
  readonly #census: Census;
  /** Kept here, since a probe holds it only weakly. */
  readonly #view: PoolView | undefined;
  readonly watcher: PoolWatcher | undefined;

  /** With a `watcher`, it is counted as part of another pool. */
  constructor(
    settings: Settings,
    census: Census,
    key: unknown,
    watcher?: PoolWatcher,
  ) {
    this.#settings = settings;
    this.#census = census;
    const { onEvent, name, telemetry } = settings;
    const view = telemetry && { key, settings, stats: () => this.stats() };
    this.#view = view && (census.widen?.(view) ?? view);
    watcher ??= probeOf<PoolProbe>(telemetry)?.watchPool(this.#view!);
    this.watcher = watcher;
    this.emit = (onEvent ?? watcher) && ((unnamed) => {
      const event = { ...unnamed, pool: name };
      if (watcher) callListener(() => watcher.onEvent(event));
      if (onEvent) callListener(() => onEvent(event as PoolEvent));
    });
  }

  /** The pool has closed, and has nothing left. */
  stop(): void {
    this.watcher?.stop();
  }

  stats(): PoolStats {
    return this.#census.count(this.counters);
  }

  leak(slot: Slot, origin: Error, heldMs: number): void {
    const stack = (origin.stack ?? "").replace(/^Error.*\n/, "");
    this.emit?.({ type: "leak", connectionId: slot.id, heldMs, stack });
    // A metric has no room for the stack.
    if (this.#settings.onEvent) return;
    console.warn(
      "%s",
      `A lease of ${this.#label()} has been held for ${showMs(heldMs)}. ` +
        `It was acquired\n${stack}`,
    );
  }

  connectError(cause: unknown): ConnectError {
    this.counters.connectErrors++;
    return new ConnectError(
      `Cannot open a connection for ${this.#label()}: ${showError(cause)}`,
      { cause },
    );
  }

  /** `note` adds what the pool's own counts do not show. */
  timeoutError(waitMs: number, note: string): AcquireTimeoutError {
    const { cause } = this.#census;
    this.counters.timeouts++;
    return new AcquireTimeoutError(
      this.#explain(`waited ${showMs(waitMs)}`, note),
      cause && { cause },
    );
  }

  pendingLimitError(note: string): PendingLimitError {
    return new PendingLimitError(
      this.#explain(`maxPending is ${this.#settings.maxPending}`, note),
    );
  }

  closedError(action: string): PoolClosedError {
    return new PoolClosedError(
      `Cannot ${action} ${this.#label()}: it is closed`,
    );
  }

  #label(): string {
    const { name } = this.#settings;
    return name === undefined ? "pool" : `pool ${quote(name)}`;
  }

  #explain(problem: string, note: string): string {
    const facts = this.#census.describe(note);
    return `Cannot acquire from ${this.#label()}: ${problem}, ${facts}`;
  }
}
