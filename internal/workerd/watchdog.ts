import { markRequest } from "./ownership.ts";
import { Heartbeat, type HeartbeatEvents, TICK_MS } from "./heartbeat.ts";

/**
 * A request is dead after missing this many rounds: about a second. Rounds are
 * counted, not time, so that an isolate that stalls condemns nobody.
 */
const MAX_MISSED = 4;
/**
 * A request may have only 10,000 timers. Among this many heartbeats, it is worth
 * some 30 µs each to see whether one of the latest is the running request's.
 */
const CROWD = 500;
const LATEST_KEPT = 4;

/**
 * Does, on the time of whichever requests are alive, what those that died left
 * undone. One serves a pool, or all the pools of a map.
 */
export class Watchdog {
  /** Each rings what is overdue in one pool. */
  readonly pools = new Set<() => void>();
  readonly #heartbeats = new Set<Heartbeat>();
  /** Jobs that were posted to a request, which has not started them. */
  readonly #unstarted = new Set<() => void>();
  /** Code that runs without a break belongs to one request, and shares this. */
  #current: Heartbeat | undefined;
  #latest: { heartbeat: Heartbeat; isHere: () => boolean }[] = [];
  /** Each request has its own clock, so this is the latest that any has shown. */
  #lastRound = -Infinity;
  /** Knows the request that last made a round on a visit, until the next tick. */
  #isLastVisitor: (() => boolean) | undefined;

  /** The heartbeat of the running request. Give it a duty at once. It needs a timer. */
  here(): Heartbeat {
    if (this.#current?.isGone === false) return this.#current;
    const heartbeat = this.#current = this.#recognize() ?? this.#admit();
    queueMicrotask(() => {
      this.#current = undefined;
      // A flood of new waiters can keep every timer from firing.
      if (heartbeat.waits === 0) this.visit(heartbeat);
    });
    return heartbeat;
  }

  /** Has `heartbeat` run `job`, or else whoever makes the next round. */
  send(heartbeat: Heartbeat, job: () => void): void {
    const pending = () => void (this.#unstarted.delete(pending) && job());
    this.#unstarted.add(pending);
    heartbeat.post(pending);
  }

  #recognize(): Heartbeat | undefined {
    if (this.#heartbeats.size < CROWD) return undefined;
    return this.#latest.find(({ heartbeat, isHere }) =>
      !heartbeat.isGone && isHere()
    )?.heartbeat;
  }

  #admit(): Heartbeat {
    const heartbeat = new Heartbeat(this.#events);
    if (this.#heartbeats.add(heartbeat).size >= CROWD) {
      this.#latest = [{ heartbeat, isHere: markRequest() }, ...this.#latest]
        .slice(0, LATEST_KEPT);
    }
    return heartbeat;
  }

  readonly #events: HeartbeatEvents = {
    tick: (isLeading) => {
      this.#isLastVisitor = undefined;
      this.#makeRound(isLeading);
    },
    alarm: () => this.#ringOverdue(),
    gone: (heartbeat) => this.#heartbeats.delete(heartbeat),
  };

  /** Callers who wait briefly, or never, do not tick, and may be all there are. */
  visit(heartbeat: Heartbeat): void {
    const time = Date.now();
    if (time < this.#lastRound + TICK_MS) return;
    // One request that goes on and on may be what keeps the others from ticking.
    if (this.#isLastVisitor?.()) {
      this.#lastRound = time;
      return this.#ringOverdue();
    }
    this.#isLastVisitor = markRequest();
    heartbeat.missed = 0;
    this.#makeRound(true);
  }

  /** `isDue` is for a caller who knows so without a clock, which may be off. */
  #makeRound(isDue: boolean): void {
    const time = Date.now();
    if (!isDue && time < this.#lastRound + TICK_MS) return;
    this.#lastRound = Math.max(this.#lastRound, time);
    const unstarted = [...this.#unstarted];
    // The newest first: dead waiters must not inherit a dead holder's slot.
    const heartbeats = [...this.#heartbeats].reverse();
    for (const heartbeat of heartbeats) heartbeat.missed++;
    for (const each of heartbeats) if (each.missed > MAX_MISSED) each.abandon();
    for (const pending of unstarted) pending();
    this.#ringOverdue();
  }

  #ringOverdue(): void {
    for (const ringOverdue of [...this.pools]) ringOverdue();
  }
}
