import { type Link, List } from "../list.ts";
import type { Presence } from "./heartbeat.ts";

interface Seat extends Link<Seat> {
  readonly presence: Presence;
}

/** The requests that wait for a pool, and so will be there for a while. */
export class Lobby {
  readonly #seats = new List<Seat>();
  readonly #outer: Lobby | undefined;

  /** Whoever is in this lobby is in `outer` too. */
  constructor(outer?: Lobby) {
    this.#outer = outer;
  }

  /** Returns the function by which it leaves. That is safe to call again. */
  enter(presence: Presence): () => void {
    const seat = { previous: undefined, next: undefined, presence };
    const leaveOuter = this.#outer?.enter(presence);
    this.#seats.push(seat);
    return () => {
      if (this.#seats.has(seat)) this.#seats.remove(seat);
      leaveOuter?.();
    };
  }

  /** The request that is likely to stay longest: the last to be served. */
  last(): Presence | undefined {
    let seat = this.#seats.last;
    while (seat?.presence.isQuiet) seat = seat.previous;
    return seat?.presence ?? this.#outer?.last();
  }
}
