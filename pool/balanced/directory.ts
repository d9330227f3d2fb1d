import { now } from "../../internal/clock.ts";
import { showError } from "../../internal/text.ts";
import { runtime, type Supervisor } from "../../internal/workerd/mod.ts";
import { isRetried, type Verdict } from "../connecting/outage.ts";
import { ConnectError } from "../errors.ts";
import type { Lease } from "../lease.ts";
import type { Settings } from "../options.ts";
import type { EndpointEvent } from "../reporting/events.ts";
import type { Reporter, Unnamed } from "../reporting/reporter.ts";
import { addStats } from "../reporting/stats.ts";
import type { RosterCensus } from "./census.ts";
import { Discovery, type Find } from "./discovery.ts";
import type { Endpoint } from "./endpoint.ts";
import type { EndpointFactory } from "./factory.ts";
import type { Policy } from "./options.ts";
import type { Roster } from "./roster.ts";

export interface DirectoryEvents {
  /** Makes a change as a step of the balancer. */
  run(change: () => void): void;
  changed(): void;
  /** The first list could not be had. */
  failed(verdict: Verdict): void;
}

/** Brings endpoints into the roster and sees them out, and tells the user of it. */
export class Directory {
  readonly #roster: Roster;
  readonly #census: RosterCensus;
  readonly #reporter: Reporter;
  readonly #settings: Settings;
  readonly #events: DirectoryEvents;
  readonly discovery: Discovery<unknown> | undefined;
  /** What runs the user's code, and so waits for the dispatch. */
  readonly #jobs: (() => void)[] = [];
  /** Those who wait for the first list, outside the queue. */
  readonly #listeners: (() => void)[] = [];
  #isClosed = false;

  constructor(
    endpoints: readonly unknown[] | Find<unknown>,
    factory: EndpointFactory,
    roster: Roster,
    census: RosterCensus,
    reporter: Reporter,
    settings: Settings,
    policy: Policy,
    supervisor: Supervisor<Lease<unknown>> | undefined,
    events: DirectoryEvents,
  ) {
    this.#roster = roster;
    this.#census = census;
    this.#reporter = reporter;
    this.#settings = settings;
    this.#events = events;
    if (typeof endpoints !== "function") {
      factory.checkFixed(endpoints);
      this.#list(factory.make(endpoints));
      return;
    }
    this.discovery = new Discovery(
      endpoints,
      policy.refreshMs,
      settings.connectTimeoutMs,
      supervisor,
      {
        found: (keys) => {
          const byId = factory.make(keys);
          return () => events.run(() => this.#list(byId));
        },
        failed: (error, at) => events.run(() => this.#fail(error, at)),
      },
    );
  }

  get hasNews(): boolean {
    return this.#jobs.length > 0;
  }

  /** Sets off the search for a first list, if there is none. */
  want(time: number): void {
    if (this.#roster.listed.length === 0) this.discovery?.want(time);
  }

  /** Waits for the first list as a caller would, or for the close. */
  async untilListed(due: number): Promise<void> {
    while (this.#roster.listed.length === 0 && !this.#isClosed) {
      this.want(now());
      await runtime.promise((resolve) => this.#listeners.push(resolve));
      const error = this.#census.listError;
      if (!error || this.#isClosed) return;
      if (!isRetried(this.#settings, error.cause) || now() >= due) throw error;
    }
  }

  report(): void {
    while (this.hasNews) for (const job of this.#jobs.splice(0)) job();
  }

  /** An endpoint has ended a change. */
  review(endpoint: Endpoint): void {
    const { health, told } = endpoint;
    if (endpoint.isDraining) {
      if (!endpoint.isClosed || !this.#roster.draining.delete(endpoint)) return;
      addStats(this.#census.past, endpoint.pool.reporter.stats());
    } else if (health.ejections > told.ejections) {
      told.ejections = health.ejections;
      told.isEjected = true;
      this.#tell({ type: "eject", ejectMs: health.ejectMs }, endpoint);
      // Its trial should not fail on a connection from before the fault.
      if (this.#roster.hasSound) {
        this.#jobs.push(() => endpoint.pool.closeIdle());
      }
    } else if (told.isEjected && !health.isEjected) {
      told.isEjected = false;
      endpoint.load.forget();
      this.#tell({ type: "return" }, endpoint);
    }
  }

  /** A connection came after its slot had been given up. */
  countStray(endpoint: Endpoint): void {
    // One that has not gone yet counts it for itself.
    if (!endpoint.isDraining || this.#roster.draining.has(endpoint)) return;
    this.#census.past.created++;
    this.#census.past.closed++;
  }

  /** Has every endpoint drain. */
  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.discovery?.stop();
    this.#list(new Map());
    this.report();
  }

  #list(byId: Map<unknown, Endpoint>): void {
    const [arrived, departed] = this.#roster.replace(byId);
    this.#census.listError = undefined;
    for (const endpoint of arrived) this.#tell({ type: "arrive" }, endpoint);
    for (const endpoint of departed) {
      if (!this.#isClosed) this.#tell({ type: "depart" }, endpoint);
      this.#jobs.push(() => endpoint.drain());
    }
    this.#events.changed();
    this.#wake();
  }

  #fail(cause: unknown, startedAt: number): void {
    this.#tell({ type: "refreshError", error: cause });
    if (this.#roster.listed.length > 0) return;
    const error = this.#census.listError = new ConnectError(
      `Cannot find endpoints: ${showError(cause)}`,
      { cause },
    );
    const retries = isRetried(this.#settings, cause);
    const failsUpTo = retries ? -Infinity : startedAt;
    this.#events.failed({ error, isRetried: retries, failsUpTo });
    this.#wake();
  }

  #wake(): void {
    for (const resolve of this.#listeners.splice(0)) resolve();
  }

  #tell(event: Unnamed<EndpointEvent>, endpoint?: Endpoint): void {
    const reporter = endpoint?.pool.reporter ?? this.#reporter;
    this.#jobs.push(() => reporter.emit?.(event));
  }
}
