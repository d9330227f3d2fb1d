import { untilAborted } from "../../internal/abort.ts";
import { now } from "../../internal/clock.ts";
import { Grace } from "../../internal/grace.ts";
import type { Timer } from "../../internal/timer.ts";
import type { OnWait, Supervisor } from "../../internal/workerd/mod.ts";
import type { Blueprint } from "../keyed/blueprint.ts";
import type { Lease } from "../lease.ts";
import type { Cap } from "../membership.ts";
import type { Settings } from "../options.ts";
import { Origins } from "../reporting/origins.ts";
import { Reporter } from "../reporting/reporter.ts";
import { Steps } from "../steps.ts";
import { supervise } from "../supervise.ts";
import { Admission } from "../waiting/admission.ts";
import { Queue } from "../waiting/queue.ts";
import { Waiter } from "../waiting/waiter.ts";
import { RosterCensus } from "./census.ts";
import { Chooser } from "./chooser.ts";
import { Directory } from "./directory.ts";
import type { Find } from "./discovery.ts";
import type { Endpoint, Front } from "./endpoint.ts";
import { EndpointFactory } from "./factory.ts";
import type { Policy } from "./options.ts";
import { Provider } from "./provider.ts";
import { Roster } from "./roster.ts";
import { Turns } from "./turns.ts";

/**
 * Holds the one queue of a `BalancedPool`. Endpoints serve it by themselves as
 * their connections come free; this sees that one of them works for each waiter.
 */
export class Balancer {
  readonly reporter: Reporter;
  readonly roster: Roster;
  readonly directory: Directory;
  readonly supervisor: Supervisor<Lease<unknown>> | undefined;
  readonly settings: Settings;
  readonly #steps = new Steps((time) => this.#dispatch(time), undefined);
  readonly #queue: Queue;
  readonly #blueprint: Blueprint<unknown, unknown>;
  readonly #turns: Turns;
  readonly #chooser: Chooser;
  readonly #provider: Provider;
  readonly #admission: Admission;
  readonly #origins: Origins;
  /** Whether a connect has failed since the waiters' prospects were last judged. */
  #hasNews = false;
  #grace: Grace | undefined;

  constructor(
    blueprint: Blueprint<unknown, unknown>,
    endpoints: readonly unknown[] | Find<unknown>,
    settings: Settings,
    policy: Policy,
    cap: Cap | undefined,
  ) {
    const steps = this.#steps;
    this.settings = settings;
    this.#blueprint = blueprint;
    this.#origins = new Origins(settings);
    const queue = this.#queue = new Queue(
      settings.queueOrder === "adaptive",
      (waiter, time) => admission.timeOut(waiter, time),
      (waiter) => admission.cancel(waiter, waiter.signal!.reason),
    );
    const roster = this.roster = new Roster(policy.strategy === "failover");
    const turns = this.#turns = new Turns(queue, roster);
    const census = new RosterCensus(roster, queue, cap?.max ?? Infinity);
    const reporter = this.reporter = new Reporter(settings, census, undefined);
    const chooser = this.#chooser = new Chooser(policy.strategy, roster, cap);
    const provider = this.#provider = new Provider(
      settings,
      queue,
      roster,
      turns,
      chooser,
      cap,
    );
    const admission: Admission = this.#admission = new Admission(
      settings,
      queue,
      steps,
      provider,
      reporter,
    );
    const supervisor = this.supervisor = supervise(() => this.#listTimers());
    const { watcher } = reporter;
    const front: Front = {
      queue,
      policy,
      cap,
      supervisor,
      watcher: watcher && { onEvent: watcher.onEvent, stop() {} },
      isJoining: () => admission.isJoining && provider.unprovided <= 1,
      hasAlternative: () =>
        policy.strategy !== "failover" && roster.listed.length > 1,
      hasSound: () => roster.hasSound,
      hasWaiter: (endpoint) => turns.hasAny(endpoint),
      nextWaiter: (endpoint, time) => turns.next(endpoint, time),
      onRest: (endpoint) => this.#rested(endpoint),
      onStray: (endpoint) => this.directory.countStray(endpoint),
    };
    this.directory = new Directory(
      endpoints,
      new EndpointFactory(blueprint, roster, front),
      roster,
      census,
      reporter,
      settings,
      policy,
      supervisor,
      {
        run: (change) => steps.run(change),
        changed: () => this.#refileAll(),
        failed: (verdict) => admission.afterFailure(verdict, now()),
      },
    );
  }

  /** `tried` has the keys of the endpoints that have failed a retry, each once. */
  acquire(
    signal: AbortSignal | undefined,
    timeoutMs = this.settings.acquireTimeoutMs,
    priority = 0,
    tried?: readonly unknown[],
    onWait?: OnWait<Lease<unknown>>,
  ): Promise<Lease<unknown>> {
    this.checkMayAsk(signal);
    if (this.#steps.isRunning) {
      return Promise.resolve().then(() =>
        this.acquire(signal, timeoutMs, priority, tried, onWait)
      );
    }
    if (this.directory.hasNews) this.#steps.run();
    const time = now();
    const origin = this.#origins.forLease();
    const lease = tried ? undefined : this.#provider.leaseAtOnce(origin, time);
    if (lease && !signal) return Promise.resolve(lease);
    // Looking for an idle connection may have run the user's code.
    if (!lease) this.checkMayAsk(signal);
    const waiter = new Waiter(
      time,
      signal,
      lease ? origin : origin ?? this.#origins.forWait(time),
    );
    const ids = tried?.map((key) => this.#blueprint.identify(key));
    if (ids) this.#turns.addRetry(waiter, ids);
    if (lease) this.#queue.handOver(waiter, lease);
    else this.#admission.join(waiter, priority, timeoutMs, onWait);
    return waiter.promise;
  }

  /** For a caller who may vanish, as may the request that was refreshing the list. */
  async acquireSupervised(
    signal: AbortSignal | undefined,
    timeoutMs = this.settings.acquireTimeoutMs,
    priority = 0,
    tried?: readonly unknown[],
  ): Promise<Lease<unknown>> {
    const supervisor = this.supervisor!;
    const { discovery } = this.directory;
    if (discovery?.isOrphaned && !signal?.aborted) {
      const askedAt = now();
      const refresh = supervisor.wait(() => discovery.adopt(timeoutMs / 2));
      await (signal ? untilAborted(refresh, signal) : refresh);
      timeoutMs = Math.max(timeoutMs - Math.max(now() - askedAt, 0), 0);
    }
    return await supervisor.acquire(
      signal,
      (onWait) => this.acquire(undefined, timeoutMs, priority, tried, onWait),
    );
  }

  checkMayAsk(signal?: AbortSignal, action = "acquire from"): void {
    if (signal?.aborted) throw signal.reason;
    if (this.#grace) throw this.reporter.closedError(action);
  }

  /** Waiters are served first. The endpoints close once there are none. */
  close(graceMs: number): Promise<void> {
    const grace = this.#grace ??= new Grace(() =>
      this.#steps.run(() => {
        this.#queue.failUpTo(
          Infinity,
          () => this.reporter.closedError("acquire from"),
        );
        this.directory.close();
        for (const { pool } of this.roster.all) pool.close(0);
      })
    );
    this.#steps.run(() => grace.limit(graceMs));
    return grace.done();
  }

  /** An endpoint has ended a change. */
  #rested(endpoint: Endpoint): void {
    this.#provider.review(endpoint);
    if (this.roster.review(endpoint)) this.#refileAll();
    else this.#chooser.refile(endpoint);
    this.directory.review(endpoint);
    this.#hasNews ||= endpoint.hasNews;
    endpoint.hasNews = false;
    const isSettled = this.#queue.size === 0 && !this.directory.hasNews &&
      !this.#grace && !this.#provider.hasClaims;
    // In a dispatch, the provider already looks again after each ask.
    if (!isSettled && !this.#provider.isAsking(endpoint)) this.#steps.run();
  }

  #refileAll(): void {
    for (const endpoint of this.roster.all) this.#chooser.refile(endpoint);
    this.#provider.noteOutlook();
  }

  #dispatch(time: number): void {
    const { directory } = this;
    if (this.#queue.size > 0) directory.want(time);
    directory.report();
    this.#provider.provide(time);
    if (directory.hasNews) this.#steps.run();
    if (this.#hasNews) this.#judge(time);
    if (!this.#grace || this.#queue.size > 0) return;
    this.#queue.deadlines.rest();
    directory.close();
    if (this.roster.draining.size > 0) return;
    this.reporter.stop();
    this.#grace.finish();
  }

  /** A waiter gets a `ConnectError` when each endpoint alone would give it one. */
  #judge(time: number): void {
    const { listed, hasSound } = this.roster;
    let verdict = hasSound ? undefined : listed[0]?.verdict;
    for (let i = 1; verdict && i < listed.length; i++) {
      const other = listed[i]!.verdict;
      if (!other || other.failsUpTo < verdict.failsUpTo) verdict = other;
    }
    const isWaitedFor = verdict !== undefined && this.#queue.size > 0;
    this.#hasNews = isWaitedFor &&
      this.directory.discovery?.hurry(time) === true;
    if (verdict && !this.#hasNews) this.#admission.afterFailure(verdict, time);
  }

  #listTimers(): Timer[] {
    return [
      ...this.roster.all.flatMap((endpoint) => endpoint.listTimers()),
      ...this.directory.discovery ? [this.directory.discovery.timer] : [],
      ...this.#queue.deadlines.listTimers(),
      ...this.#grace ? [this.#grace.timer] : [],
    ];
  }
}
