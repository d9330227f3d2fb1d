// Carries out actions. No choice here may depend on an event, so that a run
// without a listener does the same.
import { ConnectError, PoolClosedError } from "../../../mod.ts";
import { Callers } from "./callers.ts";
import { failureOf, Fakes } from "./fakes.ts";
import type { Records, Site } from "./records.ts";
import type { Action } from "./scenario.ts";
import { setCapacity } from "./sharing_rules.ts";
import { Subject } from "./subject.ts";

export class Driver {
  readonly fakes: Fakes;
  readonly subject: Subject;
  readonly callers: Callers;

  constructor(readonly records: Records, listens: boolean) {
    this.fakes = new Fakes(records, (each) => this.act(each, true), listens);
    this.subject = new Subject(records, this.fakes);
    this.callers = new Callers(records, this.subject);
  }

  act(action: Action, isNested = false): void {
    const { records, subject } = this;
    records.causes++;
    records.note(`> ${Object.values(action).map(String).join(" ")}`);
    try {
      if (action.kind === "close") subject.close(action.graceMs);
      else if (action.kind === "delete") {
        subject.delete(action.key, action.graceMs);
      } else if (action.kind === "ring") {
        // No runtime fires a timer in the middle of a call.
        if (!isNested) records.clock.ring();
      } else if ("pick" in action) this.#actOnOne(action, isNested);
      else {
        const site = subject.site(action.key);
        if (site) this.#actOnPool(site, action, isNested);
      }
    } catch (error) {
      records.expect(false, { name: action.kind }, `Nothing throws ${error}`);
    }
  }

  #actOnPool(site: Site, action: Action, isNested: boolean): unknown {
    switch (action.kind) {
      case "acquire":
        return this.callers.acquire(site, action, isNested);
      case "use":
        return this.callers.use(site, action, isNested);
      case "tryAcquire":
        return this.callers.tryAcquire(site, isNested);
      case "warmup":
        return this.#warmup(site, action.count);
      case "server":
        return site.server = action.state;
      case "invalidate":
        for (const each of site.connections) each.dooms.add("invalidated");
        return site.pool.invalidate();
      case "resize":
        site.wasShrunk ||= action.max < site.max;
        site.peakMax = Math.max(site.peakMax, action.max);
        return site.pool.resize(site.max = action.max);
    }
  }

  #actOnOne(action: Action & { pick: number }, isNested: boolean): void {
    const { records, callers } = this;
    const withOne = <T>(items: T[], act: (item: T) => void) => {
      if (items.length > 0) act(items.at(-1 - action.pick % items.length)!);
    };
    const connections = () =>
      records.sites.flatMap((site) => site.connections.slice(-4));
    switch (action.kind) {
      case "release":
      case "discard":
      case "detach":
        return withOne(callers.holders, (c) => callers.end(c, action.kind));
      case "endAgain":
        return withOne(callers.former, (c) => callers.end(c, action.how));
      case "abort":
        return withOne(records.signals.filter((s) => !s.isAborted), (each) => {
          each.wasAbortedFirst = !isNested;
          each.controller.abort(new Error("Given up"));
        });
      case "evict":
        return withOne(connections(), (each) => {
          records.note(`evict ${each.name}`);
          each.dooms.add("evicted");
          each.site.evictedAt = records.now;
          each.evict(failureOf(each));
        });
      case "setCapacity":
        return withOne(
          connections(),
          (each) => setCapacity(records, each, action.capacity),
        );
      case "spoil":
        return withOne(connections(), (each) => each.isSpoiled = true);
      case "finish":
        return withOne([...this.fakes.unfinished.keys()], (finish) => finish());
    }
  }

  async #warmup(site: Site, count: number | undefined): Promise<void> {
    const { records } = this;
    site.wasUsed = true;
    site.warmups++;
    try {
      await site.pool.warmup(count);
      records.seen.add("warmup");
    } catch (error) {
      const isDue = error instanceof ConnectError
        ? site.failedAt === records.now || records.maxTotal < Infinity
        : error instanceof PoolClosedError && site.isClosed;
      records.expect(isDue, site, `A warm-up has cause for ${error}`);
    }
    records.note(`warm-up of ${site.name} ends`);
    site.warmups--;
    site.warmedAt = records.now;
  }
}
