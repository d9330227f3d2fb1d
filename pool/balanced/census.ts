import type { ConnectError } from "../errors.ts";
import type { Census } from "../reporting/census.ts";
import { addStats, emptyStats, type PoolStats } from "../reporting/stats.ts";
import type { Roster } from "./roster.ts";

const MAX_DESCRIBED = 10;

/** What all the endpoints hold together. */
export class RosterCensus implements Census {
  /** The totals of the endpoints that have gone. */
  readonly past: PoolStats = emptyStats();
  /** Why there is no list yet. */
  listError: ConnectError | undefined;
  readonly #roster: Roster;
  readonly #queue: { readonly size: number };

  constructor(roster: Roster, queue: { readonly size: number }) {
    this.#roster = roster;
    this.#queue = queue;
  }

  get cause(): ConnectError | undefined {
    const failing = this.#roster.listed.find(({ pool }) => pool.census.cause);
    return failing?.pool.census.cause ?? this.listError;
  }

  count(totals: PoolStats): PoolStats {
    const sum = addStats({ ...totals }, this.past);
    for (const { pool } of this.#roster.all) {
      addStats(sum, pool.reporter.stats());
    }
    sum.pending = this.#queue.size;
    return sum;
  }

  describe(note: string): string {
    const { all } = this.#roster;
    const told = all.slice(0, MAX_DESCRIBED).map(({ label, state, pool }) =>
      `${label} is ${state} (${pool.census.describe("")})`
    );
    const rest = all.slice(MAX_DESCRIBED);
    const up = rest.filter(({ state }) => state === "up").length;
    return [
      `${this.#queue.size} waiting`,
      note,
      all.length === 0 && (this.listError?.message ?? "no endpoints found yet"),
      ...told,
      rest.length > 0 && `${up} of ${rest.length} more endpoints are up`,
    ].filter(Boolean).join("; ");
  }
}
