import { now } from "../../internal/clock.ts";
import { Timer } from "../../internal/timer.ts";
import type { Supervisor } from "../../internal/workerd/mod.ts";
import type { Verdict } from "../connecting/outage.ts";
import { Dispatcher } from "../dispatcher.ts";
import type { Plan } from "../keyed/blueprint.ts";
import type { Lease, Outcome } from "../lease.ts";
import type { Backend, Cap } from "../membership.ts";
import type { Settings } from "../options.ts";
import type { PoolWatcher } from "../reporting/telemetry.ts";
import { type Hold, type Slot, STANDSTILL_MS } from "../slots.ts";
import type { Demand, Waiters } from "../waiting/demand.ts";
import type { Queue } from "../waiting/queue.ts";
import type { Waiter } from "../waiting/waiter.ts";
import { findingOf } from "./finding.ts";
import { Health } from "./health.ts";
import { Load } from "./load.ts";
import type { Policy } from "./options.ts";
import type { Candidate } from "./strategies.ts";

/** What an endpoint needs of the balancer. */
export interface Front {
  readonly queue: Queue;
  readonly policy: Policy;
  readonly cap: Cap | undefined;
  readonly supervisor: Supervisor<Lease<unknown>> | undefined;
  readonly watcher: PoolWatcher | undefined;
  /** Whether a connect that starts now is for the caller whose code is running. */
  isJoining(): boolean;
  hasAlternative(): boolean;
  hasSound(): boolean;
  hasWaiter(endpoint: Endpoint): boolean;
  nextWaiter(endpoint: Endpoint, time: number): Waiter | undefined;
  onRest(endpoint: Endpoint): void;
  onStray(endpoint: Endpoint): void;
}

/** The endpoint of each lease that has a `prepare` hook to pass. */
export const preparers: WeakMap<Lease<unknown>, Endpoint> = new WeakMap();

/** One server's pool, which takes its callers from the common queue. */
export class Endpoint implements Candidate<Endpoint> {
  previous: Endpoint | undefined = undefined;
  next: Endpoint | undefined = undefined;
  index = 0;
  rank = 0;
  /** With `keyOf`, the latest. */
  key: unknown;
  isDraining = false;
  /** Waiters who count on its connects and checks. The balancer keeps their sum. */
  claims = 0;
  /** Whether a connect has failed since the balancer last looked. */
  hasNews = false;
  /** What the user has been told of its health. */
  readonly told = { ejections: 0, isEjected: false };
  readonly label: string;
  readonly settings: Settings;
  readonly health: Health;
  readonly load = new Load();
  readonly pool: Dispatcher;
  readonly #parts: Dispatcher["parts"];
  /** Rings when its open connections stop counting in its favour. */
  readonly #standstill = new Timer(() => this.wake());
  #verdict: Verdict | undefined;
  /** Set while it is being asked to provide for one more waiter. */
  #isAsked = false;
  #isClosing = false;
  /** Set until a connect works: calling off one that hangs does not mend a server. */
  #hasHung = false;

  constructor(
    plan: Plan<unknown, unknown>,
    label: string,
    settings: Settings,
    front: Front,
  ) {
    const source = { transport: plan.transport, setup: settings.setup };
    this.key = plan.key;
    this.label = label;
    this.settings = settings;
    this.health = new Health(front.policy, () => this.wake());
    this.pool = new Dispatcher(
      plan.follow?.(source) ?? (() => source),
      settings,
      {
        key: plan.key,
        supervisor: front.supervisor,
        cap: front.cap,
        follow: undefined,
        backend: this.#backend(front),
        onClose: () => {},
        onStray: () => front.onStray(this),
      },
    );
    this.#parts = this.pool.parts;
  }

  get state(): "up" | "ejected" | "draining" {
    if (this.isDraining) return "draining";
    return this.health.isEjected ? "ejected" : "up";
  }

  get leases(): number {
    return this.pool.census.leases;
  }

  /** The most leases that it can have out. */
  get maxLeases(): number {
    return this.settings.maxConnections * this.#parts.slots.capacity;
  }

  get hasOpenRoom(): boolean {
    return this.#parts.picker.hasAny;
  }

  /** False only if it is sure to have no room. */
  get mayHaveRoom(): boolean {
    return !this.#parts.connector.isAllLeased;
  }

  get isConnecting(): boolean {
    const { opening, calledOff } = this.#parts.slots;
    return opening.size + calledOff.size > 0;
  }

  get isClosed(): boolean {
    return this.#isClosing && this.#parts.slots.total === 0;
  }

  get mayOverflow(): boolean {
    return this.#parts.connector.mayOverflow;
  }

  /** Whether it is up, and is not failing to connect with nothing else to show. */
  get isSound(): boolean {
    if (this.isDraining || this.health.isEjected) return false;
    if (!this.#failsToConnect() || this.hasOpenRoom) return true;
    const { open, movedAt } = this.#parts.slots;
    if (open === 0 || now() >= movedAt + STANDSTILL_MS) return false;
    this.#standstill.ringBy(movedAt + STANDSTILL_MS);
    return true;
  }

  /** Its latest failed connect, unless one has worked since. */
  get verdict(): Verdict | undefined {
    return this.#parts.connector.outage.isOn ? this.#verdict : undefined;
  }

  /** How many waiters may count on it. A doubtful connect keeps nobody waiting. */
  get prospects(): number {
    return this.#failsToConnect() || this.health.isEjected
      ? 0
      : this.#underWay();
  }

  #underWay(): number {
    const { expected, capacity } = this.#parts.slots;
    return expected * capacity;
  }

  #failsToConnect(): boolean {
    const { connector, slots } = this.#parts;
    this.#hasHung ||= slots.opening.first?.isHung === true;
    return connector.outage.isOn || this.#hasHung;
  }

  /** Whether its own code is running, further up the stack. */
  get isBusy(): boolean {
    return this.#parts.steps.isRunning;
  }

  /** Has it serve a waiter, or else start what it can for one. Says if it served. */
  ask(): boolean {
    this.#isAsked = true;
    this.#parts.steps.run();
    const hasServed = !this.#isAsked;
    this.#isAsked = false;
    return hasServed;
  }

  /** Closes each connection as its lease ends, however long that takes. */
  drain(): void {
    this.#isClosing = true;
    this.#standstill.cancel();
    this.pool.close(Infinity, false);
  }

  /** Has the balancer and the cap look at it again. */
  wake(): void {
    this.#parts.steps.run();
  }

  listTimers(): Timer[] {
    return [...this.pool.listTimers(), this.health.timer, this.#standstill];
  }

  overflow(): void {
    this.#parts.steps.run(() => this.#parts.connector.open());
  }

  noteImpatience(): void {
    this.#parts.connector.noteImpatience();
  }

  /** Brings `load` up to date. A connect that nobody counts on is load too. */
  weigh(): void {
    const { opening } = this.#parts.slots;
    this.load.callers = this.leases + Math.max(this.claims, opening.size);
  }

  #backend(front: Front): Backend {
    const { queue } = front;
    const mayServe = () => front.hasWaiter(this);
    const claimed = () =>
      Math.min(this.claims, this.#underWay()) + (this.#isAsked ? 1 : 0);
    const waiters: Waiters = {
      get size() {
        return mayServe() ? queue.size : 0;
      },
      next: (time) => front.nextWaiter(this, time),
      remove: (waiter) => {
        this.#isAsked = false;
        queue.remove(waiter);
      },
      handOver: (caller, lease) => queue.handOver(caller, lease),
      // They are the balancer's to fail.
      failUpTo() {},
    };
    const demand: Demand = {
      get size() {
        return mayServe() ? Math.min(claimed(), queue.size) : 0;
      },
      get busySince() {
        return queue.busySince;
      },
      get hasAlternative() {
        return front.hasAlternative();
      },
      hasBetterThan: ({ isHung }) => isHung && front.hasSound(),
      next: waiters.next,
    };
    return {
      waiters,
      demand,
      watcher: front.watcher,
      admission: {
        get isJoining() {
          return front.isJoining();
        },
        afterFailure: (verdict) => {
          this.#verdict = verdict;
          this.hasNews = true;
        },
      },
      onLease: (lease, time) => {
        (lease as { endpoint?: unknown }).endpoint = this.key;
        if (this.settings.prepare) preparers.set(lease, this);
        this.health.noteLease(time);
        this.load.noteLease(time);
      },
      onRelease: (slot, hold, outcome, time) =>
        this.#released(slot, hold, outcome, time),
      onConnect: () => this.#hasHung = false,
      onConnectError: (startedAt) => {
        this.load.doubts++;
        if (!this.isDraining) this.health.noteFailure(startedAt, now());
      },
      onRest: () => front.onRest(this),
    };
  }

  #released(slot: Slot, hold: Hold, outcome: Outcome, time: number): void {
    const finding = findingOf(hold.lease!, slot, outcome);
    this.load.noteRelease(time - hold.since, finding === "success", time);
    if (this.isDraining || finding === "nothing") return;
    this.load.doubts = finding === "success" ? 0 : this.load.doubts + 1;
    if (finding === "failure") this.health.noteFailure(hold.since, time);
    else this.health.noteSuccess(hold.since, time);
  }
}
