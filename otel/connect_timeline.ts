import type { ChannelEvent } from "../transport/net/events.ts";
import type { HttpConnection } from "../transport/http/transport.ts";
import type { Attributes } from "./api.ts";
import { type AttemptSpan, nextSequence } from "./attempt_span.ts";

/**
 * How a slot's socket was opened. A connect is the pool's work and may serve
 * another caller than the one who caused it, so its steps are kept for whichever
 * attempt gets the socket first.
 */
export class ConnectTimeline {
  /** Of the HTTP that is spoken on it. */
  version: "1.1" | "2" | "3" = "1.1";
  /** Set while an attempt holds the slot, which a retry gives a new socket. */
  #holder: AttemptSpan | undefined;
  #steps: { name: string; durationMs: number; end: Date; sequence: number }[] =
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
      sequence: nextSequence(),
    });
    if (this.#holder) this.attach(this.#holder);
  }

  attach(span: AttemptSpan): void {
    this.copyTo(this.#holder = span);
    this.#steps = [];
  }

  copyTo(span: AttemptSpan): void {
    span.set(this.#peer);
    for (const { name, durationMs, end, sequence } of this.#steps) {
      // What was over before the attempt began, as in a warm-up, cost it nothing.
      if (sequence > span.sequence) span.noteStep(name, durationMs, end);
    }
  }

  detach(span: AttemptSpan): void {
    if (this.#holder === span) this.#holder = undefined;
  }
}

/** The most origins for which a connect that has not succeeded is remembered. */
const MAX_UNFINISHED = 100;

export class ConnectTimelines {
  readonly ofConnection = new WeakMap<HttpConnection, ConnectTimeline>();
  /** By origin, for an attempt that ends without a slot: how far a connect got. */
  readonly unfinished = new Map<string, ConnectTimeline>();

  /** Call it at each step, so that the latest to make progress is kept. */
  progress(origin: string, timeline: ConnectTimeline): void {
    this.unfinished.delete(origin);
    if (this.unfinished.set(origin, timeline).size <= MAX_UNFINISHED) return;
    this.unfinished.delete(this.unfinished.keys().next().value!);
  }

  finish(
    origin: string,
    timeline: ConnectTimeline,
    connection: HttpConnection,
  ): void {
    if (this.unfinished.get(origin) === timeline) {
      this.unfinished.delete(origin);
    }
    this.ofConnection.set(connection, timeline);
  }
}
