import type { ConnectError } from "../errors.ts";
import type { Census } from "../reporting/census.ts";
import { addStats, emptyStats, type PoolStats } from "../reporting/stats.ts";
import type { PoolView } from "../reporting/telemetry.ts";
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
  readonly #maxTotal: number;

  constructor(
    roster: Roster,
    queue: { readonly size: number },
    maxTotal: number,
  ) {
    this.#maxTotal = maxTotal;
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

  /** The limits are those of the listed endpoints together. */
  widen(own: PoolView): PoolView {
    const roster = this.#roster;
    const sum = (limit: "maxConnections" | "minIdle" | "maxIdle") => {
      const all = roster.listed.reduce(
        (n, each) => n + each.settings[limit],
        0,
      );
      return Math.min(all, this.#maxTotal);
    };
    return {
      ...own,
      get settings() {
        return {
          ...own.settings,
          maxConnections: sum("maxConnections"),
          minIdle: sum("minIdle"),
          maxIdle: sum("maxIdle"),
        };
      },
      endpoints() {
        const counts = { up: 0, ejected: 0, draining: 0 };
        for (const { state } of roster.all) counts[state]++;
        return counts;
      },
    };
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
