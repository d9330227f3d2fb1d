import type { Deadline } from "../../internal/deadlines.ts";
import type { Link, List } from "../../internal/list.ts";
import { throwToCaller } from "../../internal/stack.ts";
import type { Lease } from "../lease.ts";

/** The waiters of one priority, in order of arrival. */
export interface Level {
  readonly priority: number;
  readonly waiters: List<Waiter>;
  /** Since when it has not been empty. */
  busySince: number;
}

/**
 * A caller of `acquire` that has no lease yet. It is a class because, after one
 * long queue, V8 would put every such literal in its old, slow generation.
 */
export class Waiter implements Link<Waiter> {
  previous: Waiter | undefined = undefined;
  next: Waiter | undefined = undefined;
  readonly promise: Promise<Lease<unknown>>;
  readonly since: number;
  readonly signal: AbortSignal | undefined;
  /** Where it called from, if that was captured. */
  readonly origin: Error | undefined;
  /** These two are set for as long as it waits. */
  level: Level | undefined = undefined;
  deadline: Deadline<Waiter> | undefined = undefined;
  unwatch: (() => void) | undefined = undefined;
  #resolve!: (lease: Lease<unknown> | Promise<never>) => void;
  #reject!: (reason: unknown) => void;

  constructor(
    since: number,
    signal: AbortSignal | undefined,
    origin: Error | undefined,
  ) {
    this.since = since;
    this.signal = signal;
    this.origin = origin;
    this.promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  resolve(lease: Lease<unknown>): void {
    this.#resolve(lease);
  }

  /** For a signal's reason, which is not ours to change. */
  reject(reason: unknown): void {
    this.#reject(reason);
  }

  /** For an error that was made for this caller. It gets the caller's stack. */
  fail(error: Error): void {
    this.#resolve(throwToCaller(error, this.origin));
  }
}
