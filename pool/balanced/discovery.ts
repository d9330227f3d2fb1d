import { untilAborted } from "../../internal/abort.ts";
import { Backoff } from "../../internal/backoff.ts";
import { now } from "../../internal/clock.ts";
import { show } from "../../internal/text.ts";
import { Timer } from "../../internal/timer.ts";
import {
  type Owner,
  runtime,
  type Supervisor,
} from "../../internal/workerd/mod.ts";
import type { Lease } from "../lease.ts";
import { timedOut } from "../lifecycle.ts";

/** While every endpoint fails, the list is asked for this often at most. */
const HURRIED_MS = 1_000;

export type Find<K> = (
  context: { signal: AbortSignal },
) => readonly K[] | PromiseLike<readonly K[]>;

export interface DiscoveryEvents<K> {
  /** Gives the way to use a list, or throws if there is none. */
  found(keys: readonly K[]): () => void;
  failed(error: unknown, startedAt: number): void;
}

interface Call {
  controller?: AbortController;
  /** The Worker request that runs it, which alone may be able to abort it. */
  owner?: Owner;
}

/** Asks the user's function for the endpoints, one call at a time. */
export class Discovery<K> {
  /** Rings for the next call, or for the deadline of this one. */
  readonly timer: Timer = new Timer(() => this.#ring());
  /** Set when a refresh has died with the Worker request that ran it. */
  isOrphaned = false;
  readonly #find: Find<K>;
  readonly #refreshMs: number;
  readonly #timeoutMs: number;
  readonly #supervisor: Supervisor<Lease<unknown>> | undefined;
  readonly #events: DiscoveryEvents<K>;
  readonly #backoff = new Backoff(20, HURRIED_MS);
  #call: Call | undefined;
  #onEnd: (() => void) | undefined;
  #startedAt = -Infinity;
  #isWanted = false;
  #hasList = false;
  #isStopped = false;

  constructor(
    find: Find<K>,
    refreshMs: number,
    timeoutMs: number,
    supervisor: Supervisor<Lease<unknown>> | undefined,
    events: DiscoveryEvents<K>,
  ) {
    this.#find = find;
    this.#refreshMs = refreshMs;
    this.#timeoutMs = timeoutMs;
    this.#supervisor = supervisor;
    this.#events = events;
  }

  /** Someone waits for the first list. Without one, it is sought only on demand. */
  want(time: number): void {
    if (this.#call || this.#isWanted || this.#isStopped) return;
    this.#isWanted = true;
    if (time < this.#backoff.until) this.timer.ringBy(this.#backoff.until);
    else this.#start(time);
  }

  /** All endpoints fail, and may have moved. Says whether a newer list is worth a wait. */
  hurry(time: number): boolean {
    if (!this.#call && time >= this.#startedAt + HURRIED_MS) this.#start(time);
    return this.#call !== undefined && time < this.#startedAt + HURRIED_MS;
  }

  /**
   * Refreshes, and keeps the running request there for it, for `ms` at most.
   * Where each request is shorter than a refresh, none would ever end otherwise.
   */
  async adopt(ms: number): Promise<void> {
    const timer = new Timer(() => {});
    await runtime.promise((resolve) => {
      timer.ring = this.#onEnd = () => resolve();
      timer.ringBy(now() + Math.min(ms, HURRIED_MS));
      this.#start(now());
    });
    timer.cancel();
  }

  stop(): void {
    this.#isStopped = true;
    this.isOrphaned = false;
    this.#end(undefined);
  }

  #ring(): void {
    if (!this.#call) return this.#start(now());
    this.#fail(timedOut("endpoints", this.#timeoutMs));
  }

  #start(time: number): void {
    if (this.#isStopped) return;
    const call: Call = this.#call = {};
    this.isOrphaned = false;
    this.#startedAt = time;
    this.timer.cancel();
    this.timer.ringBy(time + this.#timeoutMs);
    const work = () => this.#ask(call);
    if (!this.#supervisor) return void work();
    this.#supervisor.run(work, {
      isOver: () => this.#call !== call,
      abandon: () => {
        this.#end(undefined);
        if (this.#hasList) this.isOrphaned = true;
        else this.timer.ringBy(now());
      },
    }, (owner) => call.owner = owner);
  }

  async #ask(call: Call): Promise<void> {
    // The user's code must not run in the middle of a change.
    await undefined;
    if (this.#call !== call) return;
    const { signal } = call.controller = new AbortController();
    try {
      const keys: unknown = await untilAborted(this.#find({ signal }), signal);
      if (this.#call !== call) return;
      if (!Array.isArray(keys)) {
        throw new TypeError(`endpoints must give an array, not ${show(keys)}`);
      }
      if (keys.length === 0) throw new Error("endpoints gave an empty list");
      const use = this.#events.found(keys);
      // Making the endpoints has run the user's code.
      if (this.#call !== call) return;
      this.#hasList = true;
      this.#call = undefined;
      this.#settle();
      use();
    } catch (error) {
      if (this.#call === call) this.#fail(error);
    }
  }

  #fail(error: unknown): void {
    this.#end(error);
    this.#backoff.fail(now());
    this.#settle();
    this.#events.failed(error, this.#startedAt);
  }

  #end(reason: unknown): void {
    const { controller, owner } = this.#call ?? {};
    this.#call = undefined;
    this.timer.cancel();
    if (controller) runtime.abort(controller, reason, owner);
  }

  #settle(): void {
    this.#isWanted = false;
    this.#onEnd?.();
    this.#onEnd = undefined;
    this.timer.cancel();
    if (!this.#hasList || this.#isStopped) return;
    this.timer.ringBy(now() + this.#refreshMs);
  }
}
