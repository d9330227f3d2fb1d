import { atOnce } from "../../internal/check.ts";
import { now } from "../../internal/clock.ts";
import { Timer } from "../../internal/timer.ts";
import type { PoolContext } from "../../pool/transport.ts";
import { type Codec, FrameError } from "../codec/codec.ts";
import { isBytes } from "../codec/bytes.ts";
import { instanceOf, isPerConnection } from "../codec/per_connection.ts";
import { type Call, Calls } from "./calls.ts";
import { Heartbeat } from "./heartbeat.ts";
import type { Observer } from "../net/observer.ts";
import type { ChannelOptions } from "./options.ts";
import { OwedReplies } from "./owed_replies.ts";
import { IdPairing, MatchPairing, type Pairing } from "./pairing.ts";
import { Reader } from "./reader.ts";
import type { Socket } from "../net/socket.ts";
import { Writer } from "../net/writer.ts";

/** Bounds on what callers who do not await can pile up on one channel. */
const MAX_CALLS = 100_000;
const MAX_QUEUED_BYTES = 256 * 1024 * 1024;

/** What a channel is made with. */
export interface ChannelSettings<In, Out> extends ChannelOptions<In, Out> {
  readonly codec: Codec<In, Out>;
  /** Whether `codec` may keep state, and so must see just what the peer sees. */
  readonly hasState?: boolean;
  /** Makes `codec` of a user's, where that is not a stream's. */
  frame?(codec: Codec<In, Out> | undefined): Codec<In, Out>;
  /** The socket comes from `toByteSocket`: it taps itself, and has no half close. */
  readonly carriesPackets?: boolean;
  /** Set where messages may be lost, doubled or out of order. */
  readonly lossy?: Lossy;
  /** A server may answer after a FIN, and always keeps the process alive. */
  readonly isServer?: boolean;
}

/** The settings of one more connection. A user's `create` may throw. */
export function ownSettings<In, Out>(
  settings: ChannelSettings<In, Out>,
): ChannelSettings<In, Out> {
  if (!isPerConnection(settings.codec)) return settings;
  return { ...settings, codec: instanceOf(settings.codec), hasState: true };
}

export interface Lossy {
  /** The `timeoutMs` of a request that sets none. */
  readonly requestTimeoutMs: number;
  /** How often an unanswered request is sent again; `Infinity` for never. */
  readonly retransmitMs: number;
}

export interface CorrelatorEvents<In> {
  peerClosed(): void;
  /** Input that nobody can take has come, with no request to answer. */
  strayInput(): void;
  /** Replies are overdue, so no new holder should get the channel. */
  overdue(why: string): void;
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
  #settings: ChannelSettings<In, Out>;
  readonly #context: PoolContext;
  readonly #events: CorrelatorEvents<In>;
  #heartbeat: Heartbeat<In, Out> | undefined;
  /** Unset if replies come in order. */
  #pairing: Pairing<In> | undefined;
  /** Set if the channel is shared. */
  readonly #owed: OwedReplies | undefined;
  readonly #isShared: boolean;
  /** Frames of calls that are not all written. */
  #unwritten = 0;
  /** Numbers the calls that write. */
  #writes = 0;
  /** The number of the last `send`, until a reply shows that it has arrived. */
  #sendInDoubt = 0;
  #isHoldingProcess = false;
  #isKeptAlive = false;
  #isHeartbeatStopped = false;
  #onPaid: (() => void) | undefined;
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
    const { writeTimeoutMs = Infinity } = settings;
    const tapper = settings.carriesPackets ? undefined : observer;
    this.#socket = socket;
    this.#settings = settings;
    this.#context = context;
    this.#events = events;
    const isShared = this.#isShared = context.isShared === true;
    this.#owed = isShared ? new OwedReplies(events.overdue) : undefined;
    if (!settings.isServer) socket.unref();
    this.writer = new Writer(socket, writeTimeoutMs, {
      written: (call) => call && this.#written(call),
      failed: events.failed,
      tap: tapper && ((bytes) => tapper.traffic("write", bytes)),
    }, isShared && !settings.carriesPackets);
    this.reader = new Reader(socket, {
      isAwaited: () => this.#isAwaitingInput(),
      isWriting: () => this.#unwritten > 0,
      input: () => this.#input(),
      end: (cause) => cause ? events.failed(cause) : events.peerClosed(),
      tap: tapper && ((bytes) => tapper.traffic("read", bytes)),
    });
    this.adopt(settings);
  }

  get settings(): ChannelSettings<In, Out> {
    return this.#settings;
  }

  /** Goes on with another codec and its callbacks. No call waits for input. */
  adopt(settings: ChannelSettings<In, Out>): void {
    this.#settings = settings;
    this.#pairing = this.#createPairing();
    this.#heartbeat?.stop();
    this.#heartbeat = this.#createHeartbeat();
    this.reader.setCodec(settings.codec, settings.hasState === true);
    if (this.reader.hasInput) this.#deliver();
  }

  /** Whether a pong or the rest of a push is to come, which is for no call. */
  get isOwedInput(): boolean {
    return Boolean(this.#heartbeat?.isOwedPong || this.#earlyFrame);
  }

  /** Waits until that has come, or cannot come before a call is made. */
  untilPaid(): Promise<void> {
    return new Promise((resolve) => {
      this.#onPaid = resolve;
      this.#deliver();
    });
  }

  /** For a caller who waits for input, though with no call. */
  keepAlive(isKept: boolean): void {
    this.#isKeptAlive = isKept;
    this.#holdProcess();
  }

  encode(message: Out): Uint8Array {
    const bytes = this.#settings.codec.encode(message);
    if (isBytes(bytes)) return bytes;
    throw new TypeError("Cannot send message: the codec gave no Uint8Array");
  }

  /** Decodes what is unread with the present codec, which may end the channel. */
  catchUp(): void {
    // What is due is delivered as it comes, maybe by the caller of this callback.
    if (this.reader.hasInput && !this.#isInputDue()) this.#deliver(false, true);
  }

  /** Readies it for the next holder. False if that one could see a leftover. */
  handOver(): boolean {
    const { calls, reader } = this;
    reader.readAlways();
    if (reader.hasInput) this.#deliver(false, true);
    const isPairedStream = this.#pairing && !this.#settings.lossy;
    if (reader.hasMessage && (this.#isShared || isPairedStream)) {
      this.#deliver(true);
    }
    if (this.isOutOfStep) return false;
    // Requests keep their places among those of other holders. A `receive` has none.
    if (this.#isShared && calls.reads.first) {
      return calls.awaitedReads === calls.requests;
    }
    return calls.reads.size === 0 &&
      (this.#isShared || this.#unwritten === 0) && this.#setInputAside();
  }

  get isSendInDoubt(): boolean {
    return this.#sendInDoubt > 0;
  }

  /**
   * If it throws, it does so before anything has changed. With no `frame`, a call
   * that writes is encoded once nothing else can refuse it.
   */
  start(
    call: Call,
    frame: Uint8Array | undefined,
    signal: AbortSignal | undefined,
    timeoutMs: number,
  ): void {
    const { kind } = call;
    const { lossy, hasState = false } = this.#settings;
    this.checkRoom(kind);
    if (
      kind === "request" && !this.calls.reads.first && !this.#pairing &&
      !this.#setInputAside()
    ) {
      throw new FrameError(
        "Cannot request: unread input would pass for the reply; receive it first",
      );
    }
    if (this.#pairing && kind === "request") {
      if (lossy && this.#owed) this.#forgetEarlierTry(call, frame);
      this.#pairing.add(call);
    }
    if (kind !== "receive") frame ??= this.#encodeFor(call);
    this.calls.add(call, signal, timeoutMs);
    if (frame) {
      call.isBinding = hasState;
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
    this.#isHeartbeatStopped = true;
    this.#heartbeat?.stop();
    this.#owed?.stop();
    this.#onPaid?.();
  }

  checkRoom(kind: Call["kind"]): void {
    const { sends, reads } = this.calls;
    const { queuedBytes } = this.writer;
    const pile = sends.size + reads.size >= MAX_CALLS
      ? `${MAX_CALLS} calls are unfinished`
      : kind !== "receive" && queuedBytes >= MAX_QUEUED_BYTES
      ? `${queuedBytes} bytes wait to be written`
      : undefined;
    if (!pile) return;
    throw new RangeError(`Cannot ${kind}: ${pile}; await earlier calls first`);
  }

  #encodeFor(call: Call): Uint8Array {
    try {
      return this.encode(call.message as Out);
    } catch (error) {
      this.#pairing?.delete(call);
      throw error;
    }
  }

  #createHeartbeat(): Heartbeat<In, Out> | undefined {
    const { heartbeat, lossy } = this.#settings;
    if (!heartbeat) return undefined;
    const created = new Heartbeat(heartbeat, {
      isLossy: lossy !== undefined,
      isBusy: () => {
        // Or a spare pong or a blank line would stand in the way of every ping.
        this.catchUp();
        return this.#mayRequestsDelayPong() || this.#unwritten > 0 ||
          this.reader.isBehind || this.#events.isStreaming();
      },
      // A shared channel may never be free for a ping, so a request stands in.
      skipped: (ms) => this.calls.reads.first && this.#owed?.expectInput(ms),
      ping: (message) => {
        this.writer.add(this.encode(message), undefined);
        this.reader.wakeIfDue();
      },
      fail: this.#events.failed,
    });
    if (this.#isHeartbeatStopped) created.stop();
    return created;
  }

  #createPairing(): Pairing<In> | undefined {
    const { idOf, match } = this.#settings;
    if (idOf) return new IdPairing<In, Out>(idOf);
    return match && new MatchPairing(match, this.calls.reads, (call, error) => {
      if (!this.#isShared) throw error;
      // One holder's odd request must not end the channel for all.
      if (call.isAwaited) this.#giveUp(call, error);
    });
  }

  #mayRequestsDelayPong(): boolean {
    if (!this.#isShared) return this.calls.requests > 0;
    // A slow one counts though it was given up, or it would cost others the channel.
    return !this.#pairing && this.calls.reads.size > this.#receives();
  }

  #receives(): number {
    return this.calls.awaitedReads - this.calls.requests;
  }

  #isAwaitingInput(): boolean {
    return this.calls.reads.first !== undefined || this.isOwedInput;
  }

  /** Whether input is for the present codec. If not, the holder may yet change it. */
  #isInputDue(): boolean {
    return this.#isAwaitingInput() || this.#isUnattended() ||
      this.#settings.isUnsolicited !== undefined || this.reader.isStallingWrite;
  }

  /** Whether no `receive` can come for a message that is here now. */
  #isUnattended(): boolean {
    const context = this.#context;
    return Boolean(
      this.#isShared ? !context.isInBackground?.() : context.isIdle?.(),
    );
  }

  /** A datagram that was given up may be lost, and must not take its retry's reply. */
  #forgetEarlierTry(retry: Call, frame: Uint8Array | undefined): void {
    for (const call of this.#owed!.requests) {
      if (hasSent(call, retry.message, frame)) return this.#finish(call);
    }
  }

  /**
   * Keeps what is unread from all later calls. That works only for the start of
   * what may be a push or a pong, and is false for anything else.
   */
  #setInputAside(): boolean {
    const { reader } = this;
    if (!reader.hasInput) return true;
    if (reader.hasMessage) return false;
    if (this.#pairing) this.#earlyFrame = "idle";
    else if (this.#settings.isUnsolicited) this.#earlyFrame ??= "suspect";
    return Boolean(this.#earlyFrame || this.#heartbeat?.isOwedPong);
  }

  #takesIdleInput(): boolean {
    return Boolean(this.#settings.onUnsolicited || this.#pairing);
  }

  #resendEvery(ms: number, call: Call): void {
    if (ms === Infinity) return;
    let last = call.write!;
    const timer: Timer = call.resender = new Timer(() => {
      // Each copy may be answered, some after the lease has ended.
      if (!this.#isShared || !this.#pairing) this.isOutOfStep = true;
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
    this.#owed?.heard();
    if (!reader.hasInput || !this.#isUnattended()) return;
    if (reader.hasMessage) return this.#events.strayInput();
    if (this.calls.reads.first) return;
    if (this.#takesIdleInput()) this.#earlyFrame ??= "idle";
    // Part of a message may yet turn out to be for one of these.
    const mayBeTaken = this.#setInputAside() || this.#heartbeat ||
      this.#settings.lossy;
    if (!mayBeTaken) this.#events.strayInput();
  }

  /** Gives each message to whoever it is for, until one has to wait. */
  #deliver(isHandOver = false, isDue = isHandOver): void {
    const { reader } = this;
    try {
      while (
        reader.hasInput && (isDue || this.#isInputDue()) && reader.decode() &&
        this.#place(reader.peek(), isHandOver)
      );
    } catch (error) {
      // The user's `isReply`, `idOf`, `match` or `onUnsolicited` has thrown.
      this.#events.failed(error ?? new Error("a callback threw"));
    }
    if (reader.fault && (isDue || this.#isInputDue())) {
      this.#events.failed(reader.fault);
    }
    if (this.#onPaid && (!this.isOwedInput || reader.hasMessage)) {
      this.#onPaid();
      this.#onPaid = undefined;
    }
    reader.wakeIfDue();
    this.#holdProcess();
  }

  /** Takes the next message, unless it must wait for a call. */
  #place(message: In, isHandOver: boolean): boolean {
    const { reader, calls } = this;
    const early = this.#earlyFrame;
    this.#earlyFrame = undefined;
    if (this.#heartbeat && this.#isForHeartbeat(message, this.#heartbeat)) {
      this.#heartbeat.tookPong();
      reader.take();
      return true;
    }
    const isUnsolicited = this.#settings.isUnsolicited?.(message);
    if (atOnce("isUnsolicited", isUnsolicited)) return this.#passOn();
    if (early === "idle") return this.#passOn();
    if (early) this.#refuseLeftover();
    const call = this.#pairing
      ? this.#pairing.find(message) ?? this.#firstReceive()
      : calls.reads.first;
    const isUnasked = call?.write?.isStarted === false;
    if (call && !(isUnasked && this.#isShared)) {
      this.#checkNoPongIsOwed(call);
      if (isUnasked) this.isOutOfStep = true;
      if (call.number > this.#sendInDoubt) this.#sendInDoubt = 0;
      this.#remove(call);
      call.resolve(reader.take());
      return true;
    }
    // One that matches no request must not stand before the one that will.
    const isStray = calls.requests > 0 || isHandOver || this.#isUnattended();
    if (isStray && this.#takesIdleInput()) return this.#passOn();
    // Left in place, it would shift the replies of all who share the channel.
    if (call) this.#events.strayInput();
    return false;
  }

  #passOn(): true {
    const result = this.#events.unsolicited(this.reader.take());
    if (result) Promise.resolve(result).catch(this.#events.failed);
    return true;
  }

  /** What was set aside is no push. What follows it may be another holder's too. */
  #refuseLeftover(): never {
    while (this.reader.decode()) this.reader.take();
    throw new FrameError(
      "a message that isUnsolicited does not claim began before any call for it",
    );
  }

  /** Whether it is a pong, and no caller's own. */
  #isForHeartbeat(message: In, heartbeat: Heartbeat<In, Out>): boolean {
    const { lossy, match } = this.#settings;
    if (this.#pairing && !(lossy && match)) {
      return heartbeat.isPong(message) && !this.#pairing.find(message);
    }
    return (heartbeat.isOwedPong || !this.#mayExpectPong()) &&
      heartbeat.isPong(message);
  }

  /** Whether a pong that the heartbeat is not owed may be a request's reply. */
  #mayExpectPong(): boolean {
    const { lossy, hasState, heartbeat } = this.#settings;
    if (!lossy) return this.calls.reads.first?.kind === "request";
    // Here it may be a double, so only a request that is a ping can claim it.
    const { message } = heartbeat!;
    const ping = hasState ? undefined : this.encode(message);
    for (let call = this.calls.reads.first; call; call = call.next) {
      if (hasSent(call, message, ping)) return true;
    }
    return false;
  }

  /** A peer that answered a ping with something else has shifted all replies. */
  #checkNoPongIsOwed(call: Call): void {
    if (
      !this.#heartbeat?.isOwedPong || !call.isAwaited || this.#settings.lossy ||
      this.#pairing
    ) return;
    this.isOutOfStep = true;
    if (call.kind !== "request") return;
    this.reader.take();
    throw new Error("the answer to a heartbeat was no pong");
  }

  #firstReceive(): Call | undefined {
    if (this.#receives() === 0) return undefined;
    let call = this.calls.reads.first!;
    while (call.kind !== "receive") call = call.next!;
    return call;
  }

  #giveUp(call: Call, error: unknown): void {
    const { lossy, match } = this.#settings;
    const isOwedReply = call.kind === "request" &&
      (call.isBinding || call.write!.isStarted);
    // A reply that is sure to come, or could reach another holder, keeps its
    // place, and is dropped then.
    if (isOwedReply && (!lossy || this.#isShared)) {
      this.calls.release(call);
      if (!match && !lossy) call.message = undefined;
      if (!lossy) call.write = undefined;
      // If it was lost, its place would take the next one's reply, and so on.
      else if (!this.#pairing) this.isOutOfStep = true;
      this.#owed?.add(call);
    } else {
      if (isOwedReply || call.kind === "receive") this.isOutOfStep = true;
      this.#finish(call);
    }
    call.fail(error);
    this.#holdProcess();
  }

  #remove(call: Call): void {
    if (!call.isAwaited) this.#owed?.delete(call);
    this.#pairing?.delete(call);
    this.calls.remove(call);
  }

  /** Forgets a call, and its frame if none of that has gone out. */
  #finish(call: Call): void {
    this.#remove(call);
    if (call.isBinding) return;
    if (call.write && this.writer.cancel(call.write)) this.#unwritten--;
  }

  /** The standing read keeps the process alive only while a caller needs it. */
  #holdProcess(): void {
    const isNeeded = (this.calls.awaitedReads > 0 || this.#isKeptAlive) &&
      !this.#context.isInBackground?.();
    if (isNeeded === this.#isHoldingProcess || this.#settings.isServer) return;
    this.#isHoldingProcess = isNeeded;
    if (isNeeded) this.#socket.ref();
    else this.#socket.unref();
  }
}

/** A codec with state gives no `frame` to compare, and would give other bytes. */
function hasSent(
  call: Call,
  message: unknown,
  frame: Uint8Array | undefined,
): boolean {
  if (!frame) return call.kind === "request" && call.message === message;
  const sent = call.write?.bytes;
  return sent?.length === frame.length &&
    frame.every((byte, i) => byte === sent[i]);
}
