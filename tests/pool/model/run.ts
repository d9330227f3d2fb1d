import { assert, assertEquals } from "@std/assert";
import { settle } from "../../support/time.ts";
import { audit } from "./audit.ts";
import { patient } from "./callers.ts";
import { type Census, sum } from "./census.ts";
import { Clock } from "./clock.ts";
import { Driver } from "./driver.ts";
import { ALWAYS_ENDS } from "./fakes.ts";
import { assumesSlowness, keepsOnlyConnect, Recovery } from "./liveness.ts";
import { LONGEST_PAUSE_MS } from "./outage_rules.ts";
import { type Caller, Records, type Site } from "./records.ts";
import { KEYS, type Scenario } from "./scenario.ts";
import { setCapacity } from "./sharing_rules.ts";

/** As many connections as stand for the capacity of an elastic pool. */
const ELASTIC_CAPACITY = 5;
const LONG_FREEZE_MS = 1_000;
/** How soon a caller who was turned away asks again. */
const RETRY_MS = 250;

/** Throws if a promise is broken, and returns the situations that it reached. */
export async function runScenario(scenario: Scenario): Promise<Set<string>> {
  const { log, seen } = await play(scenario, true);
  const needsEvents = scenario.scripts.onEvent.some((each) => each.callsBack);
  if (needsEvents || scenario.randomSeed % 2 === 1) return seen;
  // The rules need events. A pool with no listener takes other paths, and is
  // held to doing exactly the same in half of the runs.
  const quiet = await play(scenario, false);
  const facts = (log: string[]) => log.filter((f) => !/: (event:|!)/.test(f));
  assertEquals(facts(quiet.log), facts(log));
  return seen.add("no listener");
}

async function play(scenario: Scenario, listens: boolean): Promise<Records> {
  using clock = new Clock(scenario.randomSeed);
  const records = new Records(scenario, clock);
  const onRejection = (event: PromiseRejectionEvent) => {
    event.preventDefault();
    const name = String(event.reason?.stack);
    records.expect(false, { name }, "No rejection is unhandled");
  };
  const { warn } = console;
  // With no listener, leaks are reported there.
  console.warn = () => {};
  addEventListener("unhandledrejection", onRejection);
  try {
    await new Run(records, listens).play();
    return records;
  } finally {
    console.warn = warn;
    removeEventListener("unhandledrejection", onRejection);
  }
}

class Run {
  readonly #driver: Driver;
  #census: Census[] = [];

  constructor(readonly records: Records, readonly listens: boolean) {
    this.#driver = new Driver(records, listens);
  }

  async play(): Promise<void> {
    const { records } = this;
    await this.#rest();
    for (const { frozenMs, actions, thenMs } of records.scenario.steps) {
      if (frozenMs > 0) records.causes++;
      records.clock.skip(frozenMs);
      if (frozenMs >= LONG_FREEZE_MS) records.thawedAt = records.now;
      for (const action of actions) this.#driver.act(action);
      await this.#rest();
      await this.#pass(thenMs);
    }
    const ailing = records.sites.filter((site) =>
      site.server === "refuses" ||
      (site.server === "silent" && !assumesSlowness(site))
    );
    if (this.#driver.subject.map && ailing.length > 0) {
      await this.#recover(ailing);
    }
    await this.#recover([]);
    await this.#heal();
    if (!this.#driver.subject.isClosed) await this.#leaseEverything();
    await this.#close();
  }

  /**
   * The servers are healthy again, but for those of `ailing`. Connects and hooks
   * that hang go on hanging. Those who wait, and new callers, must
   * be served in time.
   */
  async #recover(ailing: Site[]): Promise<void> {
    const { records } = this;
    const { fakes, callers, subject } = this.#driver;
    records.note(`all is healthy but [${ailing.map(({ name }) => name)}]`);
    records.isHealed = true;
    for (const site of records.sites) {
      if (!ailing.includes(site)) site.server = "well";
    }
    for (const each of records.sites.flatMap((site) => site.connections)) {
      const isLimited = each.capacity < each.site.limits.maxLeasesPerConnection;
      if (isLimited) setCapacity(records, each, Infinity);
    }
    const slow = records.sites.filter((site) =>
      assumesSlowness(site) || keepsOnlyConnect(site, records.now)
    );
    for (const [finish, { name, site }] of [...fakes.unfinished]) {
      if (ALWAYS_ENDS.includes(name) || slow.includes(site)) finish();
    }
    records.clock.ringOwn();
    records.causes += 2;
    await this.#rest();

    const recovery = new Recovery(records, ailing);
    // A key that nobody asks for has no reason of its own to clear its slots.
    const unasked = records.scenario.randomSeed % (KEYS.length + 1);
    const asked = subject.map ? KEYS.filter((key) => key !== unasked) : [0];
    const keys = subject.isClosed ? [] : asked;
    const newcomers = new Map<number, Caller>();
    for (;;) {
      for (const key of keys) {
        const last = newcomers.get(key);
        if (last && (last.lease || !last.result)) continue;
        records.causes++;
        const caller = callers.acquire(subject.site(key)!, patient(key), false);
        newcomers.set(key, caller);
      }
      await this.#releaseAll();
      const leftMs = recovery.check([...newcomers.values()]);
      if (leftMs <= 0) return this.#rest();
      await this.#pass(
        Math.min(leftMs, RETRY_MS, records.clock.nextDue - records.now),
      );
    }
  }

  async #releaseAll(): Promise<void> {
    const { callers } = this.#driver;
    do {
      this.records.causes += callers.holders.length;
      while (callers.holders[0]) callers.end(callers.holders[0], "release");
      await this.#rest();
    } while (callers.holders.length > 0);
  }

  /** Ends whatever hangs, and lets the pause after any failure pass. */
  async #heal(): Promise<void> {
    const { records } = this;
    records.note("nothing hangs from here on");
    records.causes++;
    for (const finish of this.#driver.fakes.unfinished.keys()) finish();
    await this.#releaseAll();
    const hadTrouble = records.sites.some((site) =>
      site.worked.length < site.connections.length ||
      site.worked.some((each) => each.wasBarred)
    );
    if (hadTrouble) await this.#pass(LONGEST_PAUSE_MS);
  }

  async #leaseEverything(): Promise<void> {
    const { records } = this;
    const { subject, callers } = this.#driver;
    // A key that shares spreads over its idle connections, and leaves others less.
    const mayHog = records.maxTotal < Infinity &&
      records.scenario.limits.some((each) => each.maxLeasesPerConnection > 1);
    const keys = subject.map && !mayHog ? KEYS : [0];
    const capacityOf = (key: number) =>
      Math.min(subject.site(key)!.max, ELASTIC_CAPACITY);
    const capacity = Math.min(sum(keys, capacityOf), records.maxTotal);
    const asks = keys.flatMap((key) => Array(capacityOf(key)).fill(key));
    for (const key of asks.slice(0, capacity)) {
      const site = subject.site(key)!;
      const seats = site.limits.maxUses < Infinity
        ? 1
        : Math.min(site.seats, 3);
      for (let seat = 0; seat < seats; seat++) {
        const caller = callers.acquire(site, patient(key), false);
        await this.#rest();
        records.expect(
          caller.lease,
          caller,
          "The whole capacity can be leased",
        );
      }
    }
  }

  async #close(): Promise<void> {
    const { records } = this;
    this.#driver.act({ kind: "close", graceMs: 10 });
    await this.#rest();
    await this.#pass(10);
    records.expect(!records.closes.size, { name: "all pools" }, "close() ends");
    for (const site of records.sites) {
      for (const each of site.connections) {
        records.expect(
          each.closeCalls === +(each.isMade && !each.isDetached),
          each,
          "Every connection is closed exactly once",
        );
      }
    }
    await this.#rest();
  }

  /** Lets time pass, with an audit wherever a timer rings. */
  async #pass(ms: number): Promise<void> {
    const { clock } = this.records;
    for (const end = clock.now + ms; clock.now < end;) {
      clock.skip(Math.min(clock.nextDue, end) - clock.now);
      await this.#rest();
    }
  }

  async #rest(): Promise<void> {
    const { records } = this;
    await settle();
    for (let rings = 0; rings < 1000 && records.clock.ring(); rings++) {
      records.causes++;
      await settle();
    }
    const isAtRest = records.clock.nextDue > records.now;
    records.expect(isAtRest, { name: "timers" }, "The pool comes to rest");
    if (!this.listens) return;
    this.#census = audit(this.#driver.subject, this.#census);
    if (!records.fault) return;
    const story = records.log.slice(-200).join("\n");
    assert(false, `Broken promise: ${records.fault}\n${story}`);
  }
}
