import { now } from "../../internal/clock.ts";
import { Timer } from "../../internal/timer.ts";
import type { Call } from "./calls.ts";

const MAX_OWED = 10_000;
const MAX_OWED_MS = 30_000;
/** A peer that owes a reply, and says nothing at all for this long, may be dead. */
const MAX_SILENCE_MS = 5_000;

/**
 * Bounds the replies that a shared channel is owed for requests that were given
 * up. Forgetting one could hand it to another caller, so past a bound the channel
 * is to be replaced. Its timer does not keep the process alive.
 */
export class OwedReplies {
  /** When each is overdue, soonest first. */
  readonly #dues = new Map<Call, number>();
  readonly #timer = new Timer((time) => this.#ring(time));
  #onOverdue: ((why: string) => void) | undefined;
  #inputDue = Infinity;

  /** `onOverdue` is called at most once. */
  constructor(onOverdue: (why: string) => void) {
    this.#onOverdue = onOverdue;
  }

  get requests(): Iterable<Call> {
    return this.#dues.keys();
  }

  add(request: Call): void {
    this.#dues.set(request, now() + MAX_OWED_MS);
    if (this.#dues.size <= MAX_OWED) this.expectInput(MAX_SILENCE_MS);
    else this.#overdue(`over ${MAX_OWED} replies are owed`);
  }

  delete(request: Call): void {
    this.#dues.delete(request);
  }

  expectInput(withinMs: number): void {
    this.#inputDue = Math.min(this.#inputDue, now() + withinMs);
    if (this.#onOverdue) this.#timer.ringBy(this.#inputDue);
  }

  /** Input has come, and its replies have been deleted. */
  heard(): void {
    this.#inputDue = Infinity;
    if (this.#dues.size > 0) this.expectInput(MAX_SILENCE_MS);
  }

  stop(): void {
    this.#onOverdue = undefined;
    this.#timer.cancel();
  }

  #ring(time: number): void {
    const [replyDue = Infinity] = this.#dues.values();
    if (time >= this.#inputDue) {
      this.#overdue("the peer owes a reply, and has gone silent");
    } else if (time >= replyDue) {
      this.#overdue(`a reply has been owed for ${MAX_OWED_MS} ms`);
    } else this.#timer.ringBy(Math.min(this.#inputDue, replyDue));
  }

  #overdue(why: string): void {
    const onOverdue = this.#onOverdue;
    this.stop();
    onOverdue?.(why);
  }
}
