import { type Link, List } from "../list.ts";
import type { Heartbeat } from "./heartbeat.ts";

interface Entry extends Link<Entry> {
  readonly heartbeat: Heartbeat;
}

/** The requests that wait for a pool, and so will be there for a while. */
export class WaitingRequests {
  readonly #entries = new List<Entry>();
  readonly #outer: WaitingRequests | undefined;

  /** Whoever waits here waits in `outer` too. */
  constructor(outer?: WaitingRequests) {
    this.#outer = outer;
  }

  /** Returns the function by which it leaves. That is safe to call again. */
  enter(heartbeat: Heartbeat): () => void {
    const entry = { previous: undefined, next: undefined, heartbeat };
    const leaveOuter = this.#outer?.enter(heartbeat);
    this.#entries.push(entry);
    return () => {
      if (this.#entries.has(entry)) this.#entries.remove(entry);
      leaveOuter?.();
    };
  }

  /** The request that is likely to stay longest: the last to be served. */
  last(): Heartbeat | undefined {
    let entry = this.#entries.last;
    while (entry?.heartbeat.isQuiet) entry = entry.previous;
    return entry?.heartbeat ?? this.#outer?.last();
  }
}
