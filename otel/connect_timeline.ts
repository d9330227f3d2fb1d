import type { ChannelEvent } from "../transport/net/events.ts";
import type { HttpConnection } from "../transport/http/transport.ts";
import type { Attributes } from "./api.ts";
import type { AttemptSpan } from "./attempt_span.ts";

let moments = 0;

/** Orders steps and attempts. A clock is too coarse, and in a Worker stands still. */
export function nextMoment(): number {
  return ++moments;
}

/**
 * How a slot's socket was opened. A connect is the pool's work and may serve
 * another caller than the one who caused it, so its steps are kept for whichever
 * attempt gets the socket first.
 */
export class SocketStory {
  /** Set while an attempt holds the slot, which a retry gives a new socket. */
  #holder: AttemptSpan | undefined;
  #steps: { name: string; durationMs: number; end: Date; moment: number }[] =
    [];
  #peer: Attributes = {};

  note(event: ChannelEvent): void {
    const { type } = event;
    if (type !== "resolve" && type !== "connect" && type !== "handshake") {
      return;
    }
    if (type === "connect" && event.address) {
      const { address } = event;
      this.#peer = "path" in address
        ? { "network.peer.address": address.path }
        : {
          "network.peer.address": address.hostname,
          "network.peer.port": address.port,
        };
    }
    this.#steps.push({
      name: type,
      durationMs: event.durationMs,
      end: new Date(),
      moment: nextMoment(),
    });
    if (this.#holder) this.tell(this.#holder);
  }

  tell(span: AttemptSpan): void {
    this.show(this.#holder = span);
    this.#steps = [];
  }

  show(span: AttemptSpan): void {
    span.set(this.#peer);
    for (const { name, durationMs, end, moment } of this.#steps) {
      // What was over before the attempt began, as in a warm-up, cost it nothing.
      if (moment > span.moment) span.noteStep(name, durationMs, end);
    }
  }

  forget(span: AttemptSpan): void {
    if (this.#holder === span) this.#holder = undefined;
  }
}

/** The most origins for which a connect that has not succeeded is remembered. */
const MAX_UNFINISHED = 100;

export class SocketStories {
  readonly ofConnection = new WeakMap<HttpConnection, SocketStory>();
  /** By origin, for an attempt that ends without a slot: how far a connect got. */
  readonly unfinished = new Map<string, SocketStory>();

  /** Call it at each step, so that the latest to make progress is kept. */
  progress(origin: string, story: SocketStory): void {
    this.unfinished.delete(origin);
    if (this.unfinished.set(origin, story).size <= MAX_UNFINISHED) return;
    this.unfinished.delete(this.unfinished.keys().next().value!);
  }

  finish(origin: string, story: SocketStory, connection: HttpConnection): void {
    if (this.unfinished.get(origin) === story) this.unfinished.delete(origin);
    this.ofConnection.set(connection, story);
  }
}
