import { atOnce, override, readOptions } from "../../internal/check.ts";
import type { Membership } from "../membership.ts";
import { POOL_RULES, type PoolOptions } from "../options.ts";
import { checkTransport, type Transport } from "../transport.ts";
import { identify, label, snapshot, tryIdentify } from "./key.ts";

/** What one key's pool is made from. */
export interface Plan<K, C> {
  /** A copy, if keys compare by value. */
  readonly key: K;
  readonly label: string | undefined;
  readonly transport: Transport<C>;
  readonly options: PoolOptions<C>;
  /** The part of `options` that `optionsFor` gave. */
  readonly own: PoolOptions<C>;
  readonly follow: Membership["follow"];
}

/** Turns a key into a transport and options, by the user's functions. */
export class Blueprint<K, C> {
  readonly #transportFor: (key: K) => Transport<C>;
  readonly #shared: PoolOptions<C>;
  readonly #optionsFor: ((key: K) => PoolOptions<C> | undefined) | undefined;
  readonly #keyOf: ((key: K) => unknown) | undefined;

  constructor(
    transportFor: (key: K) => Transport<C>,
    shared: PoolOptions<C>,
    optionsFor: ((key: K) => PoolOptions<C> | undefined) | undefined,
    keyOf: ((key: K) => unknown) | undefined,
  ) {
    this.#transportFor = transportFor;
    this.#shared = shared;
    this.#optionsFor = optionsFor;
    this.#keyOf = keyOf;
  }

  /** Whether equal keys may differ, so that a pool must know the latest. */
  get keysChange(): boolean {
    return this.#keyOf !== undefined;
  }

  /** A value that is the same for equal keys. */
  identify(key: K): unknown {
    return identify(this.#compared(key));
  }

  plan(given: K, latest: () => K): Plan<K, C> {
    const key = this.#keyOf ? given : snapshot(given);
    const keyLabel = label(this.#compared(given));
    const own = this.#ownOptions(key);
    const name = [this.#shared.name, keyLabel].filter(Boolean).join(" ");
    return {
      key,
      label: keyLabel,
      own,
      options: override({ ...this.#shared, name: name || undefined }, own),
      transport: this.#transportFor(key),
      follow: this.#keyOf && this.#follow(key, latest),
    };
  }

  #compared(key: K): unknown {
    return this.#keyOf ? atOnce("keyOf", this.#keyOf(key)) : key;
  }

  #ownOptions(key: K): PoolOptions<C> {
    const given = atOnce("optionsFor", this.#optionsFor?.(key)) ?? {};
    return readOptions("use the result of optionsFor", given, POOL_RULES);
  }

  /** What `keyOf` leaves out, such as a token, may change under one pool. */
  #follow(first: K, latest: () => K): Membership["follow"] {
    let seen = tryIdentify(first);
    return (source) => () => {
      const key = latest();
      const id = tryIdentify(key);
      if (id === seen) return source;
      const transport = this.#transportFor(key);
      checkTransport(transport);
      const { setup } = override(this.#shared, this.#ownOptions(key));
      seen = id;
      return source = { transport, setup };
    };
  }
}
