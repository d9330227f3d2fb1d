import { now, type Timer } from "../timer.ts";
import { Lobby } from "./waiting_requests.ts";
import { markRequest } from "./ownership.ts";
import { Presence, type PresenceEvents, TICK_MS } from "./heartbeat.ts";

/**
 * A request is dead after missing this many rounds: about a second. Rounds are
 * counted, not time, so that an isolate that stalls condemns nobody.
 */
const MAX_MISSED = 4;
/**
 * A request may have only 10,000 timers. Among this many presences, it is worth
 * some 30 µs each to see whether one of the latest is the running request's.
 */
const CROWD = 500;
const LATEST_KEPT = 4;

/**
 * Does, on the time of whichever requests are alive, what those that died left
 * undone. One serves a pool, or all the pools of a map.
 */
export class Patrol {
  readonly lobby = new Lobby();
  readonly #presences = new Set<Presence>();
  readonly #timerLists = new Set<() => Timer[]>();
  /** Jobs that were posted to a request, which has not started them. */
  readonly #errands = new Set<() => void>();
  /** Code that runs without a break belongs to one request, and shares this. */
  #current: Presence | undefined;
  #latest: { presence: Presence; isHere: () => boolean }[] = [];
  /** Each request has its own clock, so this is the latest that any has shown. */
  #lastRound = -Infinity;
  /** Knows the request that last made a round in passing, until the next tick. */
  #isPasser: (() => boolean) | undefined;

  /** Rings these timers if they are overdue, until the result is called. */
  watch(listTimers: () => Timer[]): () => void {
    this.#timerLists.add(listTimers);
    return () => this.#timerLists.delete(listTimers);
  }

  /** The presence of the running request. Give it a duty at once. */
  here(): Presence {
    if (this.#current?.isGone === false) return this.#current;
    const presence = this.#current = this.#recognize() ?? this.#admit();
    queueMicrotask(() => {
      this.#current = undefined;
      this.#makeRoundInPassing();
    });
    return presence;
  }

  /** Throws, as `here` does, where there is no request. */
  checkRequest(): void {
    this.here().take({ lapse() {} })();
  }

  /** Has `presence` run `job`, or else whoever makes the next round. */
  send(presence: Presence, job: () => void): void {
    const errand = () => void (this.#errands.delete(errand) && job());
    this.#errands.add(errand);
    presence.post(errand);
  }

  #recognize(): Presence | undefined {
    if (this.#presences.size < CROWD) return undefined;
    return this.#latest.find(({ presence, isHere }) =>
      !presence.isGone && isHere()
    )?.presence;
  }

  #admit(): Presence {
    const presence = new Presence(this.#events);
    if (this.#presences.add(presence).size >= CROWD) {
      this.#latest = [{ presence, isHere: markRequest() }, ...this.#latest]
        .slice(0, LATEST_KEPT);
    }
    return presence;
  }

  readonly #events: PresenceEvents = {
    tick: (isLeading) => {
      this.#isPasser = undefined;
      this.#makeRound(isLeading);
    },
    alarm: (time) => this.#ringOverdue(time),
    gone: (presence) => this.#presences.delete(presence),
  };

  /** Callers who never wait never tick, and may be all that there are. */
  #makeRoundInPassing(): void {
    const time = now();
    if (time < this.#lastRound + TICK_MS) return;
    // One request that goes on and on may be what keeps the others from ticking.
    if (this.#isPasser?.()) return this.#ringOverdue(this.#lastRound = time);
    this.#isPasser = markRequest();
    this.#makeRound(true);
  }

  /** `isDue` is for a caller who knows so without a clock, which may be off. */
  #makeRound(isDue: boolean): void {
    const time = now();
    if (!isDue && time < this.#lastRound + TICK_MS) return;
    this.#lastRound = Math.max(this.#lastRound, time);
    const errands = [...this.#errands];
    // The newest first: dead waiters must not inherit a dead holder's slot.
    const presences = [...this.#presences].reverse();
    for (const presence of presences) presence.missed++;
    for (const each of presences) if (each.missed > MAX_MISSED) each.lapse();
    for (const errand of errands) errand();
    this.#ringOverdue(time);
  }

  #ringOverdue(time: number): void {
    for (const listTimers of [...this.#timerLists]) {
      for (const timer of listTimers()) timer.ringIfDue(time);
    }
  }
}
