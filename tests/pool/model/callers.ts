// The pool's callers: they ask, hold, give back and give up.
import { type Lease, LeaseError } from "../../../mod.ts";
import { checkRejected, checkServed } from "./caller_rules.ts";
import { checkPrepared, currentCaller } from "./prepare_rules.ts";
import {
  type Caller,
  type Connection,
  type Records,
  Signal,
  type Site,
} from "./records.ts";
import type { Action } from "./scenario.ts";
import type { Subject } from "./subject.ts";

type Ask = Omit<Action & { kind: "acquire" }, "kind">;
type Ending = "release" | "discard" | "detach";
const OUTCOMES = {
  release: "released",
  discard: "discarded",
  detach: "detached",
} as const;

/** A caller who never gives up. */
export function patient(key: number): Ask {
  return { key, signal: undefined, timeoutMs: Infinity, priority: undefined };
}

export function connectionOf(lease: Lease<Connection>): Connection | undefined {
  try {
    return lease.connection;
  } catch (error) {
    if (!(error instanceof LeaseError)) throw error;
  }
}

export class Callers {
  /** Callers of `acquire` and `tryAcquire`, before and after they give back. */
  readonly holders: Caller[] = [];
  readonly former: Caller[] = [];
  readonly #shared: Signal[] = [];

  constructor(readonly records: Records, readonly subject: Subject) {}

  acquire(site: Site, ask: Ask, isNested: boolean): Caller {
    const { map } = this.subject;
    const caller = this.#enter(site, ask, isNested);
    const options = optionsOf(caller, ask);
    currentCaller.run(
      caller,
      () => map ? map.acquire(ask.key, options) : site.pool.acquire(options),
    ).then(
      (lease) => this.#hold(caller, lease),
      (error) => checkRejected(this.records, caller, error),
    );
    caller.metClose = site.isClosed;
    return caller;
  }

  tryAcquire(site: Site, isNested: boolean): void {
    const caller = this.#enter(site, patient(0), isNested);
    // It never waits, so it accounts for no connect.
    caller.result = "nothing";
    const lease = site.pool.tryAcquire();
    if (!lease) return;
    this.records.seen.add("tryAcquire");
    this.#hold(caller, lease);
  }

  use(site: Site, use: Action & { kind: "use" }, isNested: boolean): void {
    const { records, subject: { map } } = this;
    const { key, holdMs, throws } = use;
    // Each kind of pool is left to its default.
    const discardOnError = use.discardOnError === site.shares
      ? use.discardOnError
      : undefined;
    const caller = this.#enter(site, use, isNested);
    const answer = new Error("The answer of fn");
    const fn = async (connection: Connection) => {
      this.#receive(caller, connection);
      if (holdMs && !records.isHealed) {
        await new Promise<void>((r) => records.clock.after(holdMs, r));
      }
      records.note(`${caller.name} ends its use`);
      const outcome = throws && use.discardOnError ? "discarded" : "released";
      if (caller.grant) caller.grant.asked = outcome;
      if (throws) throw answer;
      return answer;
    };
    const end = (value: unknown, threw: boolean) => {
      if (!caller.result || caller.preparation) {
        return checkRejected(records, caller, value);
      }
      const isPassedOn = value === answer && threw === throws;
      records.expect(isPassedOn, caller, "use() ends as its function does");
    };
    const options = { ...optionsOf(caller, use), discardOnError };
    currentCaller.run(
      caller,
      () => map ? map.use(key, fn, options) : site.pool.use(fn, options),
    )
      .then((value) => end(value, false), (error) => end(error, true));
    caller.metClose = site.isClosed;
  }

  /** Ends a lease, or tries to end one that is over. */
  end(caller: Caller, how: Ending): void {
    const { records, holders } = this;
    const lease = caller.lease!;
    const isFirst = holders.includes(caller);
    const connection = isFirst ? connectionOf(lease) : undefined;
    records.note(`${caller.name} calls ${how}`);
    if (connection && how === "detach" && caller.site.shares) {
      return this.#failToDetach(caller);
    }
    if (isFirst) {
      this.former.push(...holders.splice(holders.indexOf(caller), 1));
    } else if (caller.grant?.connection.isHeld) {
      records.seen.add("late release");
    }
    if (caller.grant) caller.grant.asked ??= OUTCOMES[how];
    if (connection && how === "detach") {
      connection.isDetached = true;
      connection.phase = "gone";
    }
    try {
      currentCaller.run(caller, () => lease[how]());
    } catch (error) {
      const isDue = how === "detach" && !connection;
      records.expect(isDue, caller, `${how}() does not throw ${error}`);
    }
    if (isFirst) {
      records.expect(!connectionOf(lease), caller, "An ended lease is useless");
    }
  }

  #failToDetach(caller: Caller): void {
    try {
      caller.lease!.detach();
    } catch (error) {
      if (error instanceof TypeError) {
        return void this.records.seen.add("detach refused");
      }
    }
    this.records.expect(false, caller, "A shared connection is not detached");
  }

  #receive(caller: Caller, connection: Connection | undefined): void {
    // With `prepare`, that hook has seen the caller served.
    if (!caller.preparation) checkServed(this.records, caller, connection);
    checkPrepared(this.records, caller);
  }

  #hold(caller: Caller, lease: Lease<Connection>): void {
    this.#receive(caller, connectionOf(lease));
    caller.lease = lease;
    this.holders.push(caller);
  }

  #enter(site: Site, ask: Ask, isNested: boolean): Caller {
    const { records } = this;
    const name = `${site.name}/caller${site.callers.length + 1}`;
    const caller: Caller = {
      name,
      site,
      order: records.note(`${name} asks`),
      round: records.round,
      askedAt: records.now,
      timeoutMs: ask.timeoutMs ?? site.limits.acquireTimeoutMs,
      priority: ask.priority ?? 0,
      signal: this.#signal(ask.signal),
      isNested,
      isAfterClose: site.isClosed,
    };
    site.callers.push(caller);
    site.wasUsed = true;
    return caller;
  }

  #signal(which: Ask["signal"]): Signal | undefined {
    if (which === undefined) return undefined;
    // Signal 1 is used once more after its abort, as a careless caller would.
    const shared = which === "own" ? undefined : this.#shared[which];
    if (shared?.isAborted) delete this.#shared[Number(which)];
    if (shared && (!shared.isAborted || which === 1)) return shared;
    const signal = new Signal();
    this.records.signals.push(signal);
    if (which !== "own") this.#shared[which] = signal;
    return signal;
  }
}

function optionsOf({ signal }: Caller, { timeoutMs, priority }: Ask) {
  if (!signal && (timeoutMs ?? priority) === undefined) return undefined;
  return { signal: signal?.controller.signal, timeoutMs, priority };
}
