import { now } from "../../internal/clock.ts";
import type { List } from "../../internal/list.ts";
import { showError, showMs } from "../../internal/text.ts";
import type { ConnectError } from "../errors.ts";
import type { Settings } from "../options.ts";
import type { Slot, Slots } from "../slots.ts";
import type { PoolStats } from "./stats.ts";
import type { PoolView } from "./telemetry.ts";

/** What a pool holds at present, in numbers and in words. */
export interface Census {
  /** `totals` has the lifetime counters. */
  count(totals: PoolStats): PoolStats;
  describe(note: string): string;
  /** The failed connect that still stands in the callers' way. */
  readonly cause: ConnectError | undefined;
  /** For a pool of pools: what a probe sees in place of `own`. */
  widen?(own: PoolView): PoolView;
}

export class SlotCensus implements Census {
  cause: ConnectError | undefined;
  readonly #settings: Settings;
  readonly #slots: Slots;
  readonly #queue: { readonly size: number };
  readonly #sharing: { readonly leases: number } | undefined;
  #lastFailure: { error: ConnectError; time: number } | undefined;

  constructor(
    settings: Settings,
    slots: Slots,
    queue: { readonly size: number },
    sharing: { readonly leases: number } | undefined,
  ) {
    this.#settings = settings;
    this.#slots = slots;
    this.#queue = queue;
    this.#sharing = sharing;
  }

  get leases(): number {
    return this.#sharing?.leases ?? this.#slots.leased.size;
  }

  noteFailure(error: ConnectError): void {
    this.#lastFailure = { error: this.cause = error, time: now() };
  }

  count(totals: PoolStats): PoolStats {
    const { total, opening, idle, checking, leased, closing } = this.#slots;
    return {
      ...totals,
      total,
      idle: idle.size,
      leased: leased.size,
      leases: this.leases,
      connecting: opening.size + checking.size,
      closing: closing.size,
      pending: this.#queue.size,
    };
  }

  describe(note: string): string {
    const { opening, checking, leased, closing, draining } = this.#slots;
    const failure = this.#lastFailure;
    return [
      `${leased.size} of ${this.#settings.maxConnections} leased`,
      this.#sharing && `${this.leases} leases`,
      draining.size && `${draining.size} draining`,
      opening.size && `${opening.size} connecting${hangNote(opening)}`,
      checking.size && `${checking.size} being checked${hangNote(checking)}`,
      closing.size && `${closing.size} closing`,
      this.#queue.size && `${this.#queue.size} waiting`,
      leased.first && `oldest lease ${showMs(now() - this.#oldestLease())}`,
      note,
      failure &&
      `last connect error ${showMs(now() - failure.time)} ago: ` +
        showError(failure.error.cause),
    ].filter(Boolean).join(", ");
  }

  #oldestLease(): number {
    const { leased } = this.#slots;
    if (!this.#sharing) return leased.first!.since;
    return leased.toArray().reduce(
      (since, { holders }) => Math.min(since, holders?.first?.since ?? since),
      Infinity,
    );
  }
}

function hangNote({ first }: List<Slot>): string {
  if (!first?.isHung) return "";
  return ` (no answer for ${showMs(now() - first.startedAt)})`;
}
