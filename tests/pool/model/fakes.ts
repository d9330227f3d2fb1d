// The user's code: a transport, hooks and a listener that follow the scripts.
import type { PoolOptions, Transport } from "../../../mod.ts";
import { checkServed } from "./caller_rules.ts";
import { checkConnect } from "./connect_rules.ts";
import { checkEvent } from "./event_rules.ts";
import { currentCaller } from "./prepare_rules.ts";
import { Connection, type Hook, type Records, type Site } from "./records.ts";
import type { Action, Behaviour, Scenario } from "./scenario.ts";
import { setCapacity } from "./sharing_rules.ts";

const FINE: Behaviour = {
  result: "ok",
  takes: "sync",
  obeysSignal: false,
  callsBack: undefined,
};
/** Without these, a script or a broken pool could loop for ever in one tick. */
const MAX_CALLBACKS = 12;
const MAX_FACTS = 20_000;

type Call = Hook | "connect" | "close" | "prepare";

/** A hung close is bounded by `closeTimeoutMs`, and a prepare is its caller's. */
export const ALWAYS_ENDS: Call[] = ["close", "prepare"];

export class Fakes {
  /** Each call under way, by the function that ends it. */
  readonly unfinished = new Map<() => void, { name: Call; site: Site }>();
  readonly #turns = new Map<string, number>();
  #callbacks = 0;

  constructor(
    readonly records: Records,
    readonly callBack: (action: Action) => void,
    readonly listens: boolean,
  ) {}

  transport(site: Site): Transport<Connection> {
    const { records } = this;
    return {
      connect: (context) => {
        const { signal, evict } = context;
        const connection = new Connection(
          site,
          records.now,
          signal,
          evict,
          context.setCapacity,
        );
        signal.addEventListener(
          "abort",
          () => connection.abortedAt = records.now,
        );
        records.note(`connect ${connection.name}`);
        checkConnect(records, connection);
        const { capacities } = records.scenario;
        if (capacities.length > 0 && !records.isHealed) {
          const turn = (site.connections.length - 1) % capacities.length;
          setCapacity(records, connection, capacities[turn]);
        }
        return this.#call("connect", connection, signal, (isOk) => {
          connection.isMade = isOk;
          if (isOk && !records.scenario.scripts.setup) {
            connection.workedAt = records.now;
          }
          if (isOk) return connection;
          connection.phase = "gone";
          throw failureOf(connection);
        });
      },
      close: (connection) => this.#close(connection),
      isReusable: records.scenario.scripts.isReusable && ((connection) => {
        const { result } = this.#begin("isReusable");
        if (result === "ok" && !connection.isSpoiled) return true;
        connection.dooms.add("notReusable");
        if (result === "fail") throw new Error("isReusable failed");
        return false;
      }),
    };
  }

  hooks(site: Site): PoolOptions<Connection> {
    const options: PoolOptions<Connection> = {};
    for (const name of ["setup", "reset", "healthCheck"] as const) {
      if (!this.records.scenario.scripts[name]) continue;
      options[name] = (each, { signal }) => this.#hook(name, each, signal);
    }
    if (this.records.scenario.scripts.prepare) {
      options.prepare = (each, { signal }) => this.#prepare(each, signal);
    }
    if (!this.listens) return options;
    options.onEvent = (event) => {
      checkEvent(this.records, site, event);
      const { result } = this.#begin("onEvent");
      if (result === "fail") throw new Error("onEvent failed");
      if (result === "refuse") return Promise.reject(new Error("onEvent"));
    };
    return options;
  }

  retryConnect(site: Site): PoolOptions["retryConnect"] {
    if (site.limits.retryConnect !== "script") return site.limits.retryConnect;
    return () => {
      const { result } = this.#begin("retryConnect");
      site[result === "ok" ? "retriedAt" : "notRetriedAt"] = this.records.now;
      if (result === "fail") throw new Error("retryConnect failed");
      return result === "ok";
    };
  }

  #prepare(connection: Connection, signal: AbortSignal): unknown {
    const { records } = this;
    const caller = currentCaller.getStore();
    const isOwn = caller !== undefined && !caller.result;
    records.expect(
      isOwn,
      connection,
      "prepare runs once, in its caller's context",
    );
    if (!isOwn) return;
    checkServed(records, caller, connection);
    const preparation = {
      connection,
      signal,
      since: records.now,
      hasPassed: false,
    };
    caller.preparation = preparation;
    return this.#call("prepare", connection, signal, (isOk) => {
      preparation.hasPassed = isOk;
      if (!isOk) throw failureOf(connection);
    });
  }

  #close(connection: Connection): void | Promise<void> {
    const { records } = this;
    const expect = (holds: unknown, promise: string) =>
      records.expect(holds, connection, promise);
    records.note(`close ${connection.name}`);
    expect(++connection.closeCalls === 1, "A connection is closed once");
    expect(!connection.isDetached, "A detached connection is left alone");
    expect(!connection.isHeld, "A leased connection is not closed");
    expect(connection.hook?.signal.aborted ?? true, "A close ends any hook");
    connection.phase = "closing";
    connection.closedAt = records.now;
    return this.#call("close", connection, undefined, (isOk) => {
      connection.phase = "gone";
      if (!isOk) throw new Error("close failed");
    });
  }

  #hook(name: Hook, connection: Connection, signal: AbortSignal): unknown {
    const { records } = this;
    const { isHeld, hook, closeCalls, isDetached } = connection;
    records.note(`${name} ${connection.name}`);
    records.expect(
      !isHeld && !hook && !closeCalls && !isDetached,
      connection,
      "A hook has an open connection to itself",
    );
    const followsReset = name === "healthCheck" &&
      connection.site.limits.healthCheckOnRelease &&
      connection.lastHook?.name === "reset";
    if (!followsReset) connection.hooksSince = records.now;
    connection.hook = { name, since: records.now, signal };
    connection.lastHook = connection.hook;
    const { site, hooksSince } = connection;
    const noteTime = () => {
      if (name === "setup") return;
      site.longestHooksMs = Math.max(
        site.longestHooksMs,
        records.now - hooksSince,
      );
    };
    signal.addEventListener("abort", noteTime);
    return this.#call(name, connection, signal, (isOk, result) => {
      if (!signal.aborted) noteTime();
      connection.hook = undefined;
      if (isOk) {
        connection.passedAt[name] = records.now;
        if (name !== "setup") return;
        connection.readyAt = connection.unusedSince = records.now;
        connection.workedAt = connection.site.changedAt = records.now;
        return;
      }
      connection.dooms.add(name);
      if (name === "healthCheck" && result === "refuse") return false;
      throw failureOf(connection);
    });
  }

  /** Takes the next behaviour of a script, and makes its call into the pool. */
  #begin(name: keyof Scenario["scripts"]): Behaviour {
    const { records } = this;
    const script = records.scenario.scripts[name]!;
    const turn = this.#turns.get(name) ?? 0;
    this.#turns.set(name, turn + 1);
    if (records.log.length > MAX_FACTS) {
      records.expect(false, { name }, "The pool comes to rest");
      return { ...FINE, takes: Infinity };
    }
    if (records.isHealed || script.length === 0) return FINE;
    const behaviour = script[turn % script.length];
    if (behaviour.callsBack && this.#callbacks++ < MAX_CALLBACKS) {
      records.seen.add(`call from ${name}`);
      records.note(`${name} calls back`);
      this.callBack(behaviour.callsBack);
    }
    return behaviour;
  }

  #call<T>(
    name: Call,
    connection: Connection,
    signal: AbortSignal | undefined,
    end: (isOk: boolean, result: Behaviour["result"]) => T,
  ): T | Promise<T> {
    const { site } = connection;
    let { result, takes, obeysSignal } = this.#begin(name);
    if (site.server === "refuses" && name === "connect") result = "fail";
    const isSpared = this.records.isHealed && ALWAYS_ENDS.includes(name);
    if (site.server === "silent" && !isSpared) takes = Infinity;
    const conclude = (result: Behaviour["result"]) => {
      this.records.note(`${name} ${connection.name} ends: ${result}`);
      return end(result === "ok", result);
    };
    if (takes === "sync") return conclude(result);
    return new Promise((resolve, reject) => {
      const finish = (how = result) => {
        if (!this.unfinished.delete(finish)) return;
        try {
          resolve(conclude(how));
        } catch (error) {
          reject(error);
        }
      };
      this.unfinished.set(finish, { name, site });
      if (obeysSignal) signal?.addEventListener("abort", () => finish("fail"));
      if (takes === 0) Promise.resolve().then(() => finish());
      else if (takes < Infinity) this.records.clock.after(takes, finish);
    });
  }
}

export function failureOf(connection: Connection): Error {
  const error = new Error(`${connection.name} failed`);
  connection.failures.push(error);
  return error;
}
