import { atOnce } from "../../internal/check.ts";
import { now } from "../../internal/clock.ts";
import { Timer } from "../../internal/timer.ts";
import { ChannelTimeoutError } from "../net/errors.ts";
import type { HeartbeatOptions } from "./options.ts";

/** What a heartbeat needs of its channel. */
export interface HeartbeatChannel<Out> {
  /** If so, the pong of an earlier ping may never come. */
  readonly isLossy: boolean;
  /**
   * Whether a pong could be held up by the channel's own use: a peer answers in
   * order, and unread messages stand before it.
   */
  isBusy(): boolean;
  /** It was too busy for a ping, whose pong would have been due in `timeoutMs`. */
  skipped(timeoutMs: number): void;
  ping(message: Out): void;
  fail(error: unknown): void;
}

/** Pings a quiet channel. Its timer does not keep the process alive. */
export class Heartbeat<In, Out> {
  readonly #options: HeartbeatOptions<In, Out>;
  readonly #channel: HeartbeatChannel<Out>;
  readonly #timer = new Timer((time) => this.#ring(time));
  #due = 0;
  #isStopped = false;
  /** Whether a ping has gone out since the last input. */
  #isWaiting = false;
  /** Pings whose pongs have not been taken. */
  #owed = 0;

  constructor(
    options: HeartbeatOptions<In, Out>,
    channel: HeartbeatChannel<Out>,
  ) {
    this.#options = options;
    this.#channel = channel;
    this.heard();
  }

  get isOwedPong(): boolean {
    return this.#owed > 0;
  }

  /** Any input shows that the peer is there. */
  heard(): void {
    this.#isWaiting = false;
    this.#ringIn(this.#options.intervalMs);
  }

  isPong(message: In): boolean {
    return atOnce("isReply", this.#options.isReply(message));
  }

  tookPong(): void {
    if (this.#owed > 0) this.#owed--;
  }

  stop(): void {
    this.#isStopped = true;
    this.#timer.cancel();
  }

  #ringIn(ms: number): void {
    if (!this.#isStopped) this.#timer.ringBy(this.#due = now() + ms);
  }

  #ring(time: number): void {
    if (time < this.#due) return this.#timer.ringBy(this.#due);
    const { intervalMs, timeoutMs, message } = this.#options;
    if (this.#isWaiting) {
      return this.#channel.fail(
        new ChannelTimeoutError(
          `no answer to a heartbeat within ${timeoutMs} ms`,
        ),
      );
    }
    if (this.#channel.isBusy()) {
      this.#channel.skipped(timeoutMs);
      return this.#ringIn(intervalMs);
    }
    this.#isWaiting = true;
    this.#owed = this.#channel.isLossy ? 1 : this.#owed + 1;
    this.#ringIn(timeoutMs);
    try {
      this.#channel.ping(message);
    } catch (error) {
      this.#channel.fail(error);
    }
  }
}
