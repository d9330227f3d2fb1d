import type { PoolStats } from "../pool/reporting/stats.ts";
import type { PoolView } from "../pool/reporting/telemetry.ts";
import type { Attributes, Meter } from "./api.ts";

/** A metric that is read off the pools whenever metrics are collected. */
export interface Gauge {
  readonly name: string;
  readonly unit: string;
  readonly description: string;
  /** Its series for one pool: each a value, and what to add to the pool's attributes. */
  read(
    stats: PoolStats,
    settings: PoolView["settings"],
    pool: PoolView,
  ): [number, Attributes?][];
}

interface Series {
  readonly instrument: object;
  readonly attributes: Attributes;
  value: number;
}

const made = new WeakMap<Meter, Map<readonly Gauge[], Gauges>>();

/** Reports on each pool until it is closed or collected. Equal attributes are summed. */
export class Gauges {
  readonly #gauges: readonly (Gauge & { instrument: object })[];
  readonly #pools = new Map<{ deref(): PoolView | undefined }, Attributes>();
  #last = new Map<string, Series>();
  /** The size at which pools that were never closed are next looked for. */
  #sweepAt = 64;

  /** One for each meter, since a second would overwrite the series of the first. */
  static of(meter: Meter, gauges: readonly Gauge[]): Gauges {
    const own = made.get(meter) ?? new Map<readonly Gauge[], Gauges>();
    made.set(meter, own);
    if (!own.has(gauges)) own.set(gauges, new Gauges(meter, gauges));
    return own.get(gauges)!;
  }

  private constructor(meter: Meter, gauges: readonly Gauge[]) {
    this.#gauges = gauges.map((gauge) => {
      const { name, unit, description } = gauge;
      const instrument = meter.createObservableUpDownCounter(name, {
        unit,
        description,
      });
      return { ...gauge, instrument };
    });
    meter.addBatchObservableCallback((result) => {
      for (const { instrument, value, attributes } of this.#collect()) {
        result.observe(instrument, value, attributes);
      }
    }, this.#gauges.map(({ instrument }) => instrument));
  }

  /** Call the result to stop. */
  add(pool: PoolView, attributes: Attributes): () => void {
    if (this.#pools.size >= this.#sweepAt) this.#sweep();
    // A Worker with an early compatibility date has no WeakRef.
    const ref = typeof WeakRef === "function"
      ? new WeakRef(pool)
      : { deref: () => pool };
    this.#pools.set(ref, attributes);
    return () => this.#pools.delete(ref);
  }

  #sweep(): void {
    for (const ref of this.#pools.keys()) {
      if (!ref.deref()) this.#pools.delete(ref);
    }
    this.#sweepAt = 2 * this.#pools.size + 64;
  }

  #collect(): Series[] {
    this.#sweep();
    const present = new Map<string, Series>();
    for (const [ref, common] of this.#pools) {
      const pool = ref.deref()!;
      const stats = pool.stats();
      const { settings } = pool;
      for (const { name, instrument, read } of this.#gauges) {
        for (const [value, own] of read(stats, settings, pool)) {
          const attributes = { ...common, ...own };
          const id = name + JSON.stringify(attributes);
          const sum = value + (present.get(id)?.value ?? 0);
          present.set(id, { instrument, attributes, value: sum });
        }
      }
    }
    // A limit that is off has no value.
    for (const [id, { value }] of present) {
      if (value === Infinity) present.delete(id);
    }
    // The JavaScript SDK repeats a series' last value for ever, so that is made 0.
    const gone = [...this.#last]
      .filter(([id, { value }]) => value !== 0 && !present.has(id))
      .map(([, series]) => ({ ...series, value: 0 }));
    this.#last = present;
    return [...present.values(), ...gone];
  }
}
