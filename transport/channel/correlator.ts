import { atOnce } from "../../internal/check.ts";
import { now } from "../../internal/clock.ts";
import { Timer } from "../../internal/timer.ts";
import type { PoolContext } from "../../pool/transport.ts";
import { type Codec, FrameError } from "../codec/codec.ts";
import { type Call, Calls } from "./calls.ts";
import { Heartbeat } from "./heartbeat.ts";
import type { Observer } from "../net/observer.ts";
import type { ChannelOptions } from "./options.ts";
import { Reader } from "./reader.ts";
import type { Socket } from "../net/socket.ts";
import { Writer } from "../net/writer.ts";

/** Bounds on what callers who do not await can pile up on one channel. */
const MAX_CALLS = 100_000;
const MAX_QUEUED_BYTES = 256 * 1024 * 1024;

/** What a channel is made with. */
export interface ChannelSettings<In, Out> extends ChannelOptions<In, Out> {
  readonly codec: Codec<In, Out>;
  /** The socket comes from `toByteSocket`: it taps itself, and has no half close. */
  readonly carriesPackets?: boolean;
  /** Set where messages may be lost, doubled or out of order. */
  readonly lossy?: Lossy<In, Out>;
  /** A server may answer after a FIN, and always keeps the process alive. */
  readonly isServer?: boolean;
}

export interface Lossy<In, Out> {
  /** The `timeoutMs` of a request that sets none. */
  readonly requestTimeoutMs: number;
  /** How often an unanswered request is sent again; `Infinity` for never. */
  readonly retransmitMs: number;
  readonly match: ((request: Out, reply: In) => boolean) | undefined;
}

export interface CorrelatorEvents<In> {
  peerClosed(): void;
  /** Input that nobody can take has come while the channel was idle. */
  strayInput(): void;
  failed(cause: unknown): void;
  /** Whether the holder is sending what a ping must not land inside. */
  isStreaming(): boolean;
  unsolicited(message: In): unknown;
}

/** Pairs a socket's messages with the calls that wait for them. */
export class Correlator<In, Out> {
  readonly calls: Calls = new Calls((call, error) => this.#giveUp(call, error));
  readonly reader: Reader<In>;
  /** A frame with no call is a ping, or a request that is sent again. */
  readonly writer: Writer<Call | undefined>;
  /** A message may still come that was meant for the present holder. */
  isOutOfStep = false;
  readonly #socket: Socket;
  readonly #settings: ChannelSettings<In, Out>;
  readonly #context: PoolContext;
  readonly #events: CorrelatorEvents<In>;
  readonly #heartbeat: Heartbeat<In, Out> | undefined;
  /** Frames of calls that are not all written. */
  #unwritten = 0;
  /** Numbers the calls that write. */
  #writes = 0;
  /** The number of the last `send`, until a reply shows that it has arrived. */
  #sendInDoubt = 0;
  #isHoldingProcess = false;
  /**
   * Set while the frame that is arriving began too early to be for any call:
   * `"idle"` if it is taken as all idle input is, and `"suspect"` if
   * `isUnsolicited` has yet to claim it.
   */
  #earlyFrame: "idle" | "suspect" | undefined;

  constructor(
    socket: Socket,
    settings: ChannelSettings<In, Out>,
    context: PoolContext,
    observer: Observer | undefined,
    events: CorrelatorEvents<In>,
  ) {
    const { codec, heartbeat, writeTimeoutMs = Infinity } = settings;
    const tapper = settings.carriesPackets ? undefined : observer;
    this.#socket = socket;
    this.#settings = settings;
    this.#context = context;
    this.#events = events;
    if (!settings.isServer) socket.unref();
    this.writer = new Writer(socket, writeTimeoutMs, {
      written: (call) => call && this.#written(call),
      failed: events.failed,
      tap: tapper && ((bytes) => tapper.traffic("write", bytes)),
    });
    this.reader = new Reader(socket, codec, {
      input: () => this.#input(),
      end: (cause) => cause ? events.failed(cause) : events.peerClosed(),
      tap: tapper && ((bytes) => tapper.traffic("read", bytes)),
    });
    this.#heartbeat = heartbeat && new Heartbeat(heartbeat, {
      isLossy: settings.lossy !== undefined,
      isBusy: () =>
        this.calls.requests > 0 || this.#unwritten > 0 ||
        this.reader.hasMessage || events.isStreaming(),
      ping: (message) => this.writer.add(codec.encode(message), undefined),
      fail: events.failed,
    });
  }

  /** Readies it for the next holder. False if that one could see a leftover. */
  handOver(): boolean {
    return !this.isOutOfStep && this.calls.reads.size === 0 &&
      this.#unwritten === 0 && this.#setInputAside();
  }

  get isSendInDoubt(): boolean {
    return this.#sendInDoubt > 0;
  }

  /** If it throws, it does so before anything has changed. */
  start(
    call: Call,
    frame: Uint8Array | undefined,
    signal: AbortSignal | undefined,
    timeoutMs: number,
  ): void {
    const { kind } = call;
    const { lossy } = this.#settings;
    this.#checkRoom(kind, frame);
    if (
      kind === "request" && !this.calls.reads.first && !lossy?.match &&
      !this.#setInputAside()
    ) {
      throw new FrameError(
        "Cannot request: unread input would pass for the reply; receive it first",
      );
    }
    this.calls.add(call, signal, timeoutMs);
    if (frame) {
      call.number = ++this.#writes;
      if (kind === "send") this.#sendInDoubt = call.number;
      this.#unwritten++;
      call.write = this.writer.add(frame, call);
      if (lossy && kind === "request") {
        this.#resendEvery(lossy.retransmitMs, call);
      }
    }
    this.#deliver();
  }

  /** Rejects the calls that wait for input or, with `"sends"`, for a write. */
  rejectAll(list: "reads" | "sends", errorFor: (kind: string) => Error): void {
    for (const call of this.calls[list].toArray()) {
      const { isAwaited } = call;
      this.#finish(call);
      if (isAwaited) call.fail(errorFor(call.kind));
    }
    this.#holdProcess();
  }

  stopHeartbeat(): void {
    this.#heartbeat?.stop();
  }

  /**
   * Keeps what is unread from all later calls. That works only for the start of
   * what may be a push or a pong, and is false for anything else.
   */
  #setInputAside(): boolean {
    const { reader } = this;
    if (!reader.hasInput) return true;
    if (reader.hasMessage) return false;
    if (this.#settings.isUnsolicited) this.#earlyFrame ??= "suspect";
    return Boolean(this.#earlyFrame || this.#heartbeat?.isOwedPong);
  }

  get #takesIdleInput(): boolean {
    return Boolean(this.#settings.onUnsolicited || this.#settings.lossy?.match);
  }

  #checkRoom(kind: string, frame: Uint8Array | undefined): void {
    const { sends, reads } = this.calls;
    const { queuedBytes } = this.writer;
    const pile = sends.size + reads.size >= MAX_CALLS
      ? `${MAX_CALLS} calls are unfinished`
      : frame && queuedBytes >= MAX_QUEUED_BYTES
      ? `${queuedBytes} bytes wait to be written`
      : undefined;
    if (!pile) return;
    throw new RangeError(`Cannot ${kind}: ${pile}; await earlier calls first`);
  }

  #resendEvery(ms: number, call: Call): void {
    if (ms === Infinity) return;
    let last = call.write!;
    const timer: Timer = call.resender = new Timer(() => {
      // Each copy may be answered, some after the lease has ended.
      this.isOutOfStep = true;
      // At most one copy of a request waits to be written.
      if (last.isStarted) last = this.writer.add(last.bytes, undefined);
      timer.ringBy(now() + ms);
    });
    timer.ringBy(now() + ms);
  }

  #written(call: Call): void {
    this.#unwritten--;
    if (call.kind !== "send" || !call.isAwaited) return;
    this.#finish(call);
    call.resolve(undefined);
  }

  #input(): void {
    const { reader } = this;
    this.#heartbeat?.heard();
    this.#deliver();
    if (!reader.hasInput || !this.#context.isIdle?.()) return;
    if (reader.hasMessage) return this.#events.strayInput();
    if (this.#takesIdleInput) this.#earlyFrame ??= "idle";
    // Part of a message may yet turn out to be for one of these.
    const mayBeTaken = this.#setInputAside() || this.#heartbeat ||
      this.#settings.lossy;
    if (!mayBeTaken) this.#events.strayInput();
  }

  /** Gives each message to whoever it is for, until one has to wait. */
  #deliver(): void {
    const { reader } = this;
    try {
      while (reader.hasMessage && this.#place(reader.peek()));
    } catch (error) {
      // The user's `isReply`, `match` or `onUnsolicited` has thrown.
      this.#events.failed(error ?? new Error("a callback threw"));
    }
    if (reader.fault) this.#events.failed(reader.fault);
    this.#holdProcess();
  }

  /** Takes the next message, unless it must wait for a call. */
  #place(message: In): boolean {
    const { reader, calls } = this;
    const early = this.#earlyFrame;
    this.#earlyFrame = undefined;
    if (this.#heartbeat?.takes(message, this.#mayExpectPong())) {
      reader.take();
      return true;
    }
    const isUnsolicited = this.#settings.isUnsolicited?.(message);
    if (atOnce("isUnsolicited", isUnsolicited)) return this.#passOn();
    const match = this.#settings.lossy?.match;
    if (early === "idle" || (early && match)) return this.#passOn();
    if (early) this.#refuseLeftover();
    const call = match ? this.#findCall(message, match) : calls.reads.first;
    if (call) {
      this.#checkNoPongIsOwed(call);
      if (call.write?.isStarted === false) this.isOutOfStep = true;
      if (call.number > this.#sendInDoubt) this.#sendInDoubt = 0;
      calls.remove(call);
      call.resolve(reader.take());
      return true;
    }
    // One that matches no request must not stand before the one that will.
    const isStray = calls.requests > 0 ||
      (this.#context.isIdle?.() && this.#takesIdleInput);
    return Boolean(isStray) && this.#passOn();
  }

  #passOn(): true {
    const result = this.#events.unsolicited(this.reader.take());
    if (result) Promise.resolve(result).catch(this.#events.failed);
    return true;
  }

  /** What was set aside is no push. What follows it may be another holder's too. */
  #refuseLeftover(): never {
    while (this.reader.hasMessage) this.reader.take();
    throw new FrameError(
      "a message that isUnsolicited does not claim began before any call for it",
    );
  }

  /** Whether a pong that the heartbeat is not owed may be a request's reply. */
  #mayExpectPong(): boolean {
    const { lossy, codec, heartbeat } = this.#settings;
    if (!lossy) return this.calls.reads.first?.kind === "request";
    // Here it may be a double, so only a request that is a ping can claim it.
    const ping = codec.encode(heartbeat!.message);
    for (let call = this.calls.reads.first; call; call = call.next) {
      const sent = call.write?.bytes;
      if (
        sent?.length === ping.length &&
        ping.every((byte, i) => byte === sent[i])
      ) return true;
    }
    return false;
  }

  /** A peer that answered a ping with something else has shifted all replies. */
  #checkNoPongIsOwed(call: Call): void {
    if (
      !this.#heartbeat?.isOwedPong || !call.isAwaited || this.#settings.lossy
    ) return;
    this.isOutOfStep = true;
    if (call.kind !== "request") return;
    this.reader.take();
    throw new Error("the answer to a heartbeat was no pong");
  }

  /** The request that `reply` answers, or else the first `receive`. */
  #findCall(
    reply: In,
    match: (request: Out, reply: In) => boolean,
  ): Call | undefined {
    let receiver: Call | undefined;
    for (let call = this.calls.reads.first; call; call = call.next) {
      if (call.kind === "receive") receiver ??= call;
      else if (atOnce("match", match(call.message as Out, reply))) return call;
    }
    return receiver;
  }

  #giveUp(call: Call, error: unknown): void {
    const isOwedReply = call.kind === "request" && call.write!.isStarted;
    // A reply that is sure to come keeps its place, and is dropped then.
    if (isOwedReply && !this.#settings.lossy) this.calls.release(call);
    else {
      if (isOwedReply || call.kind === "receive") this.isOutOfStep = true;
      this.#finish(call);
    }
    call.fail(error);
    this.#holdProcess();
  }

  /** Forgets a call, and its frame if none of that has gone out. */
  #finish(call: Call): void {
    this.calls.remove(call);
    if (call.write && this.writer.cancel(call.write)) this.#unwritten--;
  }

  /** The standing read keeps the process alive only while a caller needs it. */
  #holdProcess(): void {
    const isNeeded = this.calls.awaitedReads > 0 &&
      !this.#context.isInBackground?.();
    if (isNeeded === this.#isHoldingProcess || this.#settings.isServer) return;
    this.#isHoldingProcess = isNeeded;
    if (isNeeded) this.#socket.ref();
    else this.#socket.unref();
  }
}
