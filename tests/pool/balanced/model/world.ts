import {
  BalancedPool,
  type BalancedPoolEvent,
  ConnectError,
  type EndpointLease,
  PoolError,
} from "../../../../mod.ts";
import { AVOID } from "../../../../pool/balanced/turns.ts";
import { settle } from "../../../support/time.ts";
import type { Clock } from "../../model/clock.ts";
import { broken, type Dice, KEYS, type Scenario } from "./scenario.ts";
import { type Connection, Server } from "./server.ts";

const ABORTED = new Error("aborted");

export interface Caller {
  readonly since: number;
  readonly controller: AbortController;
  state: "waiting" | "holding" | "done";
  /** Set for a retry: the endpoints that have failed it. */
  readonly tried: string[] | undefined;
  /** Ends its lease. */
  finish?(): void;
}

/** A pool with its servers and callers, and the rules that each caller can check. */
export class World {
  readonly pool: BalancedPool<string, Connection>;
  readonly servers = new Map(KEYS.map((key) => [key, new Server(key, this)]));
  readonly callers: Caller[] = [];
  /** What the pool has said it has, since when, and when each last began its slow start. */
  readonly listed = new Map<string, { since: number; rampFrom: number }>();
  readonly log: string[] = [];
  list: string[];
  registry: "up" | "failing" | "empty" | "silent" | "slow" = "up";
  /** Warm-ups and closes that have not ended. */
  awaited = 0;
  isClosing = false;
  isCalm = false;
  leases = 0;
  releases = 0;
  afterEachTurn = () => {};
  #fault: unknown;
  #callbacks = 40;

  constructor(
    readonly scenario: Scenario,
    readonly dice: Dice,
    readonly clock: Clock,
  ) {
    this.list = dice.list();
    const hook = (each: Connection, { signal }: { signal: AbortSignal }) => {
      this.callBack();
      return each.server.answer(signal);
    };
    this.pool = new BalancedPool((key: string) => this.servers.get(key)!, {
      ...scenario.options,
      ...Object.fromEntries(scenario.hooks.map((name) => [name, hook])),
      endpoints: scenario.isDiscovered ? () => this.#find() : this.list,
      onEvent: (event) => this.#hear(event),
    });
  }

  get waiting(): Caller[] {
    return this.callers.filter(({ state }) => state === "waiting");
  }

  get holding(): Caller[] {
    return this.callers.filter(({ state }) => state === "holding");
  }

  note(text: string): void {
    this.log.push(`${this.clock.now} ${text}`);
  }

  /** It does not throw, since the pool would swallow that. */
  expect(holds: unknown, promise: string, detail: unknown): void {
    if (!holds) this.#fault ??= broken(promise, detail);
  }

  /** Lets time pass, and checks the rules after each timer. */
  async pass(ms: number): Promise<void> {
    const { clock } = this;
    const end = clock.now + ms;
    for (;;) {
      await settle();
      this.afterEachTurn();
      if (this.#fault) throw this.#fault;
      if (clock.now >= end && clock.nextDue > end) return;
      clock.skip(Math.max(0, Math.min(clock.nextDue, end) - clock.now));
      clock.ring();
    }
  }

  callBack(): void {
    const { dice } = this;
    if (!this.scenario.callsBack || this.isCalm || !dice.chance(0.15)) return;
    if (this.#callbacks-- <= 0) return;
    this.note("calls back:");
    if (this.scenario.closesEarly && dice.chance(0.05)) return this.close();
    this[dice.pick("ask", "ask", "release", "abort", "warmup", "look")]();
  }

  ask(): void {
    const { dice, pool } = this;
    const caller: Caller = {
      since: this.clock.now,
      controller: new AbortController(),
      state: "waiting",
      tried: !this.isCalm && this.scenario.hasRetries && dice.chance(0.4)
        ? [...new Set([dice.pick(...KEYS), dice.pick(...KEYS)])]
        : undefined,
    };
    const id = this.callers.push(caller);
    const options = this.isCalm ? { timeoutMs: 60_000 } : {
      priority: dice.pick(0, 0, 0, 1, -1),
      signal: dice.pick(undefined, caller.controller.signal),
      timeoutMs: dice.pick(undefined, undefined, undefined, 0, 300),
      [AVOID]: caller.tried,
    };
    const holdMs = this.isCalm ? Infinity : dice.pick(0, 5, 400, Infinity);
    this.note(`ask ${id} ${JSON.stringify([options, caller.tried])}`);
    let runs = 0;
    const work = (
      connection: Connection,
      lease?: EndpointLease<string, Connection>,
    ) => {
      this.expect(++runs === 1, "work runs once", id);
      return this.#hold(caller, connection, holdMs, lease);
    };
    const done = dice.chance(0.5)
      ? pool.use(work, { ...options, discardOnError: true })
      : pool.acquire(options).then((lease) =>
        work(lease.connection, lease).then(
          () => lease.release(),
          () => lease.discard(),
        )
      );
    done.catch((error) => runs === 0 && this.#refused(caller, error))
      .then(() => caller.state = "done");
  }

  release(): void {
    this.dice.pick(...this.holding)?.finish?.();
  }

  abort(): void {
    this.note("abort");
    this.dice.pick(...this.waiting)?.controller.abort(ABORTED);
  }

  warmup(): void {
    this.note("warmup");
    const since = this.clock.now;
    this.#await(
      this.pool.warmup(this.dice.pick(1, 2)).catch((error) => {
        this.expect(
          error instanceof (this.isClosing ? PoolError : ConnectError),
          "a warm-up fails for a connect or a close",
          error,
        );
        this.note(`warmup of ${since}: ${error}`);
      }),
    );
  }

  look(): void {
    this.pool.stats();
    this.pool.endpoints();
  }

  close(): void {
    const graceMs = this.dice.pick(0, 500, 5000);
    this.note(`close ${graceMs}`);
    this.isClosing = true;
    this.#await(this.pool.close({ graceMs }));
  }

  #await(work: Promise<void>): void {
    this.awaited++;
    work.then(() => this.awaited--, (error) => this.#fault ??= error);
  }

  #hold(
    caller: Caller,
    connection: Connection,
    holdMs: number,
    lease: EndpointLease<string, Connection> | undefined,
  ): Promise<void> {
    const { server, holders } = connection;
    const { maxLeaseMs, maxLeasesPerConnection } = this.scenario.options;
    // These two take a lease back, which only a lease's signal would show.
    const mayBeTaken = () => this.isClosing || maxLeaseMs < Infinity;
    caller.state = "holding";
    holders.push(() => caller.state === "holding" && !mayBeTaken());
    this.expect(
      holders.filter((isHeld) => isHeld()).length <= maxLeasesPerConnection &&
        (!connection.isClosed || this.isClosing),
      "a lease is of an open connection with room",
      server.key,
    );
    this.expect(
      !lease || lease.endpoint === server.key,
      "a lease names its endpoint",
      server.key,
    );
    return new Promise((resolve, reject) => {
      caller.finish = () => {
        caller.state = "done";
        if (server.mode === "up" || server.mode === "slow") resolve();
        else reject(new Error("failed"));
      };
      if (holdMs < Infinity) this.clock.after(holdMs, caller.finish);
    });
  }

  #refused(caller: Caller, error: unknown): void {
    const id = this.callers.indexOf(caller) + 1;
    this.note(`refused ${id}: ${error}`);
    this.expect(
      error === ABORTED || error instanceof PoolError ||
        this.scenario.hooks.includes("prepare"),
      "errors are the pool's",
      error,
    );
    if (!(error instanceof ConnectError)) return;
    for (const [key, { since }] of this.listed) {
      const { mode, modeSince } = this.servers.get(key)!;
      this.expect(
        mode !== "up" || Math.max(since, modeSince) >= caller.since,
        "no ConnectError while an endpoint is healthy",
        `caller ${id}, ${key}`,
      );
    }
  }

  #find(): string[] | Promise<string[]> {
    const { registry, list, clock } = this;
    this.callBack();
    if (registry === "failing") throw new Error("no registry");
    if (registry === "up") return list;
    if (registry === "empty") return [];
    return new Promise((resolve) => {
      if (registry === "slow") clock.after(400, () => resolve(list));
    });
  }

  #hear(event: BalancedPoolEvent<string>): void {
    const { type, endpoint: key = "" } = event;
    const { now } = this.clock;
    this.note(`  ${type} ${key} ${"reason" in event ? event.reason : ""}`);
    const entry = this.listed.get(key);
    if (type === "arrive") {
      this.expect(!entry, "an endpoint arrives once", key);
      this.listed.set(key, { since: now, rampFrom: now });
    } else if (type === "depart") {
      this.expect(this.listed.delete(key), "an endpoint departs once", key);
    } else if (type === "return" && entry) entry.rampFrom = now;
    else if (type === "release") this.releases++;
    else if (type === "acquire") {
      this.leases++;
      this.expect(entry, "only a listed endpoint is leased", key);
    }
    this.callBack();
  }
}
