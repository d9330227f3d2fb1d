import { watchAbort } from "../../internal/abort.ts";
import { type Deadline, Deadlines } from "../../internal/deadlines.ts";
import { type Link, List } from "../../internal/list.ts";
import { now } from "../../internal/clock.ts";
import type { Timer } from "../../internal/timer.ts";
import { throwToCaller } from "../../internal/stack.ts";
import { claim, unclaimed } from "../../internal/unclaimed.ts";
import { ChannelTimeoutError } from "../net/errors.ts";
import type { Write } from "../net/writer.ts";

/** One call of `send`, `receive` or `request`. */
export class Call implements Link<Call> {
  previous: Call | undefined = undefined;
  next: Call | undefined = undefined;
  readonly kind: "send" | "receive" | "request";
  readonly resolve: (value: unknown) => void;
  readonly reject: (error: unknown) => void;
  /** False once its caller has an answer. */
  isAwaited = true;
  /** Its place among the calls that write, or 0. */
  number = 0;
  /** What a request asked, if replies are matched to it. */
  message: unknown = undefined;
  /** What `idOf` gave for it. */
  id: unknown = undefined;
  write: Write<Call | undefined> | undefined = undefined;
  /** Its frame must go out though it is given up: a codec with state counts on that. */
  isBinding = false;
  /** Set if a request is sent again for want of a reply. */
  resender: Timer | undefined = undefined;
  deadline: Deadline<Call> | undefined = undefined;
  unwatch: (() => void) | undefined = undefined;

  constructor(
    kind: Call["kind"],
    resolve: Call["resolve"],
    reject: Call["reject"],
  ) {
    this.kind = kind;
    this.resolve = resolve;
    this.reject = reject;
  }

  /** Rejects it, with its caller's stack if the error was made for it. */
  fail(error: unknown): void {
    if (claim(error)) this.resolve(throwToCaller(error));
    else this.reject(error);
  }
}

/** One frame of a `sendAll`, which gives the error its caller's stack itself. */
export class FrameCall extends Call {
  override fail(error: unknown): void {
    this.reject(error);
  }
}

/** A channel's unfinished calls, in order, with their time-outs and signals. */
export class Calls {
  /** Calls that wait for their frame to be written. */
  readonly sends = new List<Call>();
  /** Calls that wait for a message, and requests given up that are owed one. */
  readonly reads = new List<Call>();
  /** How many of `reads` have a caller. */
  awaitedReads = 0;
  /** How many of those are requests. */
  requests = 0;
  readonly #onGiveUp: (call: Call, error: unknown) => void;
  #deadlines: Deadlines<Call> | undefined;

  /** `onGiveUp` must `release` the call. */
  constructor(onGiveUp: (call: Call, error: unknown) => void) {
    this.#onGiveUp = onGiveUp;
  }

  add(call: Call, signal: AbortSignal | undefined, timeoutMs: number): void {
    this.#listOf(call).push(call);
    if (call.kind !== "send") this.awaitedReads++;
    if (call.kind === "request") this.requests++;
    if (signal || timeoutMs < Infinity) this.#watch(call, signal, timeoutMs);
  }

  /** Lets go of a call's caller. The call keeps its place. */
  release(call: Call): void {
    if (!call.isAwaited) return;
    call.isAwaited = false;
    if (call.kind !== "send") this.awaitedReads--;
    if (call.kind === "request") this.requests--;
    if (call.deadline) this.#deadlines!.remove(call.deadline);
    call.unwatch?.();
    call.resender?.cancel();
  }

  remove(call: Call): void {
    this.release(call);
    this.#listOf(call).remove(call);
  }

  /** Stops the timer that is kept between calls. */
  rest(): void {
    this.#deadlines?.rest();
  }

  #listOf(call: Call): List<Call> {
    return call.kind === "send" ? this.sends : this.reads;
  }

  #watch(call: Call, signal: AbortSignal | undefined, timeoutMs: number): void {
    call.unwatch = signal &&
      watchAbort(signal, () => this.#onGiveUp(call, signal.reason));
    if (timeoutMs === Infinity) return;
    this.#deadlines ??= new Deadlines((late) => this.#timeOut(late));
    call.deadline = this.#deadlines.add(call, timeoutMs, now());
  }

  #timeOut(call: Call): void {
    const lack = {
      send: "not written",
      receive: "no message",
      request: "no reply",
    };
    this.#onGiveUp(
      call,
      unclaimed(
        new ChannelTimeoutError(
          `Cannot ${call.kind}: ${lack[call.kind]} within ${
            call.deadline!.lane.ms
          } ms`,
        ),
      ),
    );
  }
}
