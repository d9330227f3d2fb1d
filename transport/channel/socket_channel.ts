import { checkOptions } from "../../internal/check.ts";
import { ASYNC_DISPOSE } from "../../internal/dispose.ts";
import { closeIfFileStream } from "../../internal/file_stream.ts";
import { throwToCaller } from "../../internal/stack.ts";
import { claim, unclaimed } from "../../internal/unclaimed.ts";
import { quote, showError } from "../../internal/text.ts";
import { now } from "../../internal/clock.ts";
import { Timer } from "../../internal/timer.ts";
import type { PoolContext } from "../../pool/transport.ts";
import { FrameError } from "../codec/codec.ts";
import { raw } from "../codec/raw.ts";
import { Call, FrameCall } from "./calls.ts";
import { CALL_RULES } from "./options.ts";
import type { Channel, ChannelCallOptions } from "./channel.ts";
import type { Address } from "../net/address.ts";
import { type ChannelSettings, Correlator } from "./correlator.ts";
import { ChannelTimeoutError, ConnectionClosedError } from "../net/errors.ts";
import type { Observer } from "../net/observer.ts";
import { checkSendAll, sendAll } from "./send_all.ts";
import type { Socket } from "../net/socket.ts";
import { toReadable, toWritable } from "./streams.ts";
import { Switcher } from "./switcher.ts";

/** How long `close` waits for the peer to read what was given to `send`. */
const LINGER_MS = 1_000;

/** Why a channel ended. `cause` is set if that was a failure. */
interface Ending {
  readonly why: string;
  readonly cause?: unknown;
}

const CLOSED_HERE: Ending = { why: "the channel was closed" };
const CLOSED_BY_PEER: Ending = { why: "the peer closed the connection" };
const CLOSED_BY_POOL: Ending = {
  why: "its lease had ended, and the pool closed the channel",
};

/** A {@linkcode Channel} over any runtime's socket: its calls, and how it ends. */
export class SocketChannel<In, Out> implements Channel<In, Out> {
  readonly #socket: Socket;
  readonly #settings: ChannelSettings<In, Out>;
  readonly #context: PoolContext;
  readonly #observer: Observer | undefined;
  readonly #correlator: Correlator<In, Out>;
  #switcher: Switcher | undefined;
  #readable: ReadableStream<In> | undefined;
  #writable: WritableStream<Out> | undefined;
  /** Each stops a `sendAll` from waiting for its source. */
  readonly #sendAlls = new Set<AbortController>();
  #ending: Ending | undefined;
  #isSocketClosed = false;
  #halfClosing: Promise<void> | undefined;
  #closing: Promise<void> | undefined;

  constructor(
    socket: Socket,
    settings: ChannelSettings<In, Out>,
    context: PoolContext,
    observer?: Observer,
  ) {
    this.#socket = socket;
    this.#settings = settings;
    this.#context = context;
    this.#observer = observer;
    this.#correlator = new Correlator(socket, settings, context, observer, {
      peerClosed: () => this.#end(CLOSED_BY_PEER),
      strayInput: () =>
        this.#end({
          why: context.isIdle?.()
            ? "input arrived while it was idle"
            : "input arrived that answers no request",
        }),
      overdue: (why) =>
        context.evict(
          new ChannelTimeoutError(`Cannot reuse the channel: ${why}`),
        ),
      failed: (cause) => this.#break(cause),
      isStreaming: () =>
        this.#sendAlls.size > 0 || this.#writable !== undefined,
      unsolicited: (message) => settings.onUnsolicited?.(message, this),
    });
  }

  // These four are for the library, and static to keep them out of sight.

  static isReusable<In, Out>(channel: SocketChannel<In, Out>): boolean {
    return !channel.#ending && !channel.#switcher?.isActive &&
      channel.#correlator.handOver() && !channel.#ending &&
      channel.#sendAlls.size === 0 &&
      !channel.#halfClosing && !channel.#readable && !channel.#writable;
  }

  /** To a holder who is cut off, this must not look like the end of the input. */
  static closeForPool<In, Out>(channel: SocketChannel<In, Out>): Promise<void> {
    return channel.#closeAs(CLOSED_BY_POOL);
  }

  /** Ends it at once, with no time for the peer to read, and as a failure. */
  static cut<In, Out>(
    channel: SocketChannel<In, Out>,
    why: string,
  ): Promise<void> {
    channel.#end({ why });
    channel.#closeSocket();
    return channel.close();
  }

  static switcher(channel: SocketChannel<unknown, unknown>): Switcher {
    return channel.#switcher ??= new Switcher(
      channel.#socket,
      channel.#correlator,
      {
        checkFree: (action) => channel.#checkHeld(action),
        checkOpen: (action, writes) => channel.#checkOpen(action, writes),
        isSendingAll: () => channel.#sendAlls.size > 0,
        fail: (cause) => channel.#break(cause),
      },
    );
  }

  get localAddress(): Address | undefined {
    return this.#socket.localAddress;
  }

  get remoteAddress(): Address | undefined {
    return this.#socket.remoteAddress;
  }

  get readable(): ReadableStream<In> {
    this.#checkAlone("use readable");
    return this.#readable ??= toReadable((signal) => this.#next(signal));
  }

  get writable(): WritableStream<Out> {
    this.#checkAlone("use writable");
    return this.#writable ??= toWritable(this, !this.#settings.carriesPackets);
  }

  send(message: Out, options?: ChannelCallOptions): Promise<void> {
    return this.#call("send", message, options) as Promise<void>;
  }

  async sendAll(
    messages: Iterable<Out> | AsyncIterable<Out>,
    options: ChannelCallOptions = {},
  ): Promise<void> {
    try {
      this.#checkAlone("sendAll");
      checkSendAll(messages, options);
      this.#switcher?.checkSettled("sendAll");
      this.#checkOpen("send", true);
    } catch (error) {
      closeIfFileStream(messages);
      throw error;
    }
    const ended = new AbortController();
    this.#sendAlls.add(ended);
    try {
      await sendAll(
        {
          ended,
          encode: (message) => {
            // What a codec with state has encoded must not be refused after.
            if (this.#correlator.settings.hasState) {
              ended.signal.throwIfAborted();
              this.#correlator.checkRoom("send");
            }
            return this.#correlator.encode(message);
          },
          sendFrame: (frame, signal) =>
            new Promise((resolve, reject) =>
              this.#start(new FrameCall("send", resolve, reject), frame, {
                signal,
              })
            ),
        },
        messages,
        options,
      );
    } catch (error) {
      closeIfFileStream(messages);
      // The peer has some of the messages, and waits for more.
      this.#correlator.isOutOfStep = true;
      if (claim(error)) await throwToCaller(error);
      throw error;
    } finally {
      this.#sendAlls.delete(ended);
    }
  }

  receive(options?: ChannelCallOptions): Promise<In> {
    if (this.#hasSharers()) return Promise.reject(sharedError("receive"));
    return this.#call("receive", undefined, options) as Promise<In>;
  }

  request(message: Out, options?: ChannelCallOptions): Promise<In> {
    return this.#call("request", message, options) as Promise<In>;
  }

  async *[Symbol.asyncIterator](): AsyncIterator<In> {
    this.#checkAlone("iterate");
    // A loop that is left may leave the peer sending. One in the pool's own
    // `setup`, as over a long greeting, is trusted to know where to stop.
    if (!this.#context.isInBackground?.()) this.#correlator.isOutOfStep = true;
    for (let next; !(next = await this.#next()).done;) yield next.value;
  }

  async closeWrite(): Promise<void> {
    if (this.#settings.carriesPackets) {
      throw new TypeError(
        "Cannot closeWrite: only TCP and Unix sockets have a half close",
      );
    }
    this.#checkAlone("closeWrite");
    this.#switcher?.checkSettled("closeWrite");
    if (!this.#halfClosing) this.#checkOpen("closeWrite", true);
    await this.#halfClose();
    if (this.#ending?.cause) throw this.#endError("closeWrite");
  }

  close(): Promise<void> {
    if (!this.#hasSharers() || this.#ending) return this.#closeAs(CLOSED_HERE);
    // One holder never cuts off another. The pool closes it after the last.
    this.#context.evict(
      new ConnectionClosedError("Cannot reuse the channel: a holder closed it"),
    );
    return Promise.resolve();
  }

  [ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }

  /** The pool's `setup` and `healthCheck` have even a shared channel to themselves. */
  #hasSharers(): boolean {
    const context = this.#context;
    return context.isShared === true && !context.isInBackground?.();
  }

  #checkAlone(action: string): void {
    if (this.#hasSharers()) throw sharedError(action);
  }

  #checkHeld(action: string): void {
    this.#checkAlone(action);
    if (this.#socket.whyUnusable?.()) this.#checkOpen(action, false);
    if (!this.#context.isIdle?.()) return;
    throw new TypeError(`Cannot ${action}: the channel's lease has ended`);
  }

  #call(
    kind: Call["kind"],
    message: Out | undefined,
    options: ChannelCallOptions | undefined,
  ): Promise<unknown> {
    return new Promise((resolve, reject) => {
      try {
        if (options !== undefined) checkOptions(kind, options, CALL_RULES);
        this.#switcher?.checkSettled(kind);
        const correlator = this.#correlator;
        const call = new Call(kind, resolve, reject);
        call.message = message;
        this.#start(
          call,
          kind === "receive" || correlator.settings.hasState
            ? undefined
            : correlator.encode(message!),
          options,
        );
      } catch (error) {
        // As when it is given up later, the message it wanted may still come.
        if (kind === "receive") this.#correlator.isOutOfStep = true;
        reject(error);
      }
    });
  }

  #start(
    call: Call,
    frame: Uint8Array | undefined,
    options: ChannelCallOptions | undefined,
  ): void {
    const { kind } = call;
    const { readTimeoutMs, lossy, codec } = this.#settings;
    if (options?.signal?.aborted) throw options.signal.reason;
    if (codec as unknown === raw && kind === "request" && this.#hasSharers()) {
      throw new TypeError(
        "Cannot request: a shared channel needs a codec, to tell replies apart",
      );
    }
    if (kind === "request" && !this.#ending) this.#correlator.catchUp();
    this.#checkOpen(kind, kind !== "receive");
    // An ended channel answers a `receive` at once, and a timer would outlive it.
    if (this.#ending && kind === "receive") {
      return this.#correlator.start(call, frame, undefined, Infinity);
    }
    const usualMs = kind === "send" ? Infinity : readTimeoutMs ??
      (kind === "request" ? lossy?.requestTimeoutMs : undefined);
    this.#correlator.start(
      call,
      frame,
      options?.signal,
      options?.timeoutMs ?? usualMs ?? Infinity,
    );
  }

  #checkOpen(action: string, writes: boolean): void {
    const why = this.#socket.whyUnusable?.();
    if (why) {
      this.#correlator.isOutOfStep = true;
      throw new ConnectionClosedError(`Cannot ${action}: ${why}`);
    }
    if (
      this.#ending &&
      !(writes ? this.#mayStillWrite(action) : this.#correlator.reader.decode())
    ) {
      throw this.#endError(action);
    }
    if (writes && this.#halfClosing) {
      throw new ConnectionClosedError(
        `Cannot ${action}: closeWrite was called`,
      );
    }
  }

  /** A client's write after the peer's FIN would seem to work, and be lost. */
  #mayStillWrite(action: string): boolean {
    return this.#ending === CLOSED_BY_PEER && !this.#closing &&
      !this.#isSocketClosed &&
      (action === "closeWrite" ||
        (action === "send" && this.#settings.isServer === true));
  }

  async #next(signal?: AbortSignal): Promise<IteratorResult<In, undefined>> {
    try {
      return { done: false, value: await this.receive(signal && { signal }) };
    } catch (error) {
      // Whoever closes a busy channel cannot choose to do so between frames.
      const isClean = error instanceof ConnectionClosedError &&
        (this.#ending === CLOSED_HERE ||
          (this.#ending === CLOSED_BY_PEER && !error.midFrame));
      if (isClean) return { done: true, value: undefined };
      throw error;
    }
  }

  /** Takes no more input or calls. Sends that were accepted go on. */
  #end(ending: Ending): void {
    if (this.#ending) return;
    this.#ending = ending;
    this.#correlator.reader.stop();
    this.#correlator.stopHeartbeat();
    this.#correlator.rejectAll("reads", (kind) => this.#lateError(kind));
    if (!this.#mayStillWrite("send")) this.#stopSendAlls();
    if (ending.cause) {
      this.#observer?.emit({ type: "error", error: ending.cause });
    }
    this.#context.evict(this.#endError("reuse the channel"));
  }

  #break(cause: unknown): void {
    this.#end({ why: `the connection failed: ${showError(cause)}`, cause });
    this.#closeSocket();
  }

  #closeSocket(): void {
    if (this.#isSocketClosed) return;
    this.#isSocketClosed = true;
    this.#correlator.rejectAll("sends", (kind) => this.#lateError(kind));
    this.#stopSendAlls();
    this.#correlator.calls.rest();
    this.#correlator.writer.abandon();
    // Or the process could exit before `close` has seen the last read settle.
    this.#socket.ref();
    this.#socket.close();
    this.#observer?.disconnect();
  }

  #stopSendAlls(): void {
    for (const ended of this.#sendAlls) ended.abort(this.#lateError("sendAll"));
  }

  #closeAs(ending: Ending): Promise<void> {
    // It will close with the request that owns it.
    if (this.#socket.whyUnusable?.()) return Promise.resolve();
    this.#end(ending);
    return this.#closing ??= this.#close();
  }

  async #close(): Promise<void> {
    const { reader, writer, isSendInDoubt } = this.#correlator;
    if (isSendInDoubt && !this.#isSocketClosed) {
      const linger = new Timer(() => this.#closeSocket());
      linger.ringBy(now() + LINGER_MS);
      linger.keepAlive(true);
      // Input that meets a closed socket resets the connection, and the peer
      // loses what it has not read. So this sends a FIN and waits for the peer's.
      await this.#halfClose();
      await reader.done;
      linger.cancel();
    }
    this.#closeSocket();
    await Promise.all([reader.done, writer.idle()]);
  }

  #halfClose(): Promise<void> {
    this.#correlator.stopHeartbeat();
    return this.#halfClosing ??= this.#correlator.writer.idle()
      .then(() => this.#isSocketClosed ? undefined : this.#socket.closeWrite())
      .catch((cause) => this.#break(cause));
  }

  /** For a call that was waiting when the channel ended. */
  #lateError(action: string): Error {
    const error = this.#endError(action);
    return error === this.#correlator.reader.fault ? error : unclaimed(error);
  }

  #endError(action: string): Error {
    const { reader } = this.#correlator;
    if (reader.fault) return ownCopy(reader.fault);
    const { why, cause } = this.#ending!;
    if (cause instanceof ChannelTimeoutError) {
      return new ChannelTimeoutError(`Cannot ${action}: ${cause.message}`);
    }
    const midFrame = reader.isMidFrame;
    const status = this.#socket.closeStatus?.();
    const notes = [
      midFrame && "in the middle of a frame",
      status && `close code ${status.closeCode}`,
      status?.closeReason && quote(status.closeReason),
    ];
    return new ConnectionClosedError(
      [`Cannot ${action}: ${why}`, ...notes].filter(Boolean).join(", "),
      { ...cause ? { cause } : undefined, midFrame, ...status },
    );
  }
}

function sharedError(action: string): TypeError {
  return new TypeError(
    `Cannot ${action}: callers share this channel, and may only request and send`,
  );
}

/** Each caller needs a stack of its own. What a codec has added to is left as it is. */
function ownCopy(fault: FrameError): FrameError {
  const { message, cause } = fault;
  const copy = new FrameError(
    message,
    "cause" in fault ? { cause } : undefined,
  );
  const isPlain = fault.constructor === FrameError &&
    Object.keys(fault).length === Object.keys(copy).length;
  return isPlain ? copy : fault;
}
