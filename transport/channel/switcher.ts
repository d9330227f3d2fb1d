import { untilAborted } from "../../internal/abort.ts";
import { showMs } from "../../internal/text.ts";
import { within } from "../../internal/within.ts";
import { type Codec, FrameError } from "../codec/codec.ts";
import { instanceOf } from "../codec/per_connection.ts";
import { ChannelTimeoutError } from "../net/errors.ts";
import type { Socket } from "../net/socket.ts";
import { UpgradableSocket } from "../net/upgradable_socket.ts";
import type { ChannelCallOptions } from "./channel.ts";
import type { ChannelSettings, Correlator } from "./correlator.ts";
import { streamCodec } from "./options.ts";

/** How long a change waits for a pong, a push or a write that is under way. */
const SETTLE_MS = 10_000;

/** What a switcher needs of its channel. */
export interface Switched {
  /** Throws unless the caller has the channel to itself. */
  checkFree(action: string): void;
  /** Throws if the channel has ended, or with `writes` has been half closed. */
  checkOpen(action: string, writes: boolean): void;
  isSendingAll(): boolean;
  fail(cause: unknown): void;
}

/** Changes how an open channel speaks: its codec, for a while, or to TLS. */
export class Switcher {
  readonly #socket: Socket;
  readonly #correlator: Correlator<unknown, unknown>;
  readonly #channel: Switched;
  #guests = 0;
  #isWaiting = false;

  constructor(
    socket: Socket,
    correlator: Correlator<unknown, unknown>,
    channel: Switched,
  ) {
    this.#socket = socket;
    this.#correlator = correlator;
    this.#channel = channel;
  }

  /** Whether the channel is other than its transport made it, but for TLS. */
  get isActive(): boolean {
    return this.#guests > 0 || this.#isWaiting;
  }

  /** A call made now could go out in the wrong codec, or in the clear. */
  checkSettled(action: string): void {
    if (!this.#isWaiting) return;
    throw new TypeError(`Cannot ${action}: await startTls or withCodec first`);
  }

  async withCodec<T>(
    given: Codec<unknown> | undefined,
    fn: () => T | Promise<T>,
  ): Promise<T> {
    const action = "change codec";
    const correlator = this.#correlator;
    const home = correlator.settings;
    const own = instanceOf(given);
    const codec = home.frame ? home.frame(own) : streamCodec(action, own);
    this.#checkFree(action);
    try {
      if (correlator.isOwedInput) {
        await this.#wait(() => settle(action, correlator.untilPaid()));
      }
      this.#checkInStep(action);
      const guest = withoutCallbacks({ ...home, codec, hasState: true });
      const depth = ++this.#guests;
      correlator.adopt(guest);
      try {
        return await fn();
      } finally {
        this.#restore(home, depth);
      }
    } catch (error) {
      // The peer may be anywhere in the other format.
      correlator.isOutOfStep = true;
      throw error;
    }
  }

  async startTls(
    { signal, timeoutMs = Infinity }: ChannelCallOptions,
  ): Promise<void> {
    const action = "start TLS";
    const socket = this.#upgradable(action);
    this.#checkFree(action);
    this.#channel.checkOpen(action, true);
    const late = () =>
      new ChannelTimeoutError(`Cannot ${action} within ${showMs(timeoutMs)}`);
    try {
      await this.#wait(() =>
        within(timeoutMs, late, signal, (signal) => {
          signal.throwIfAborted();
          return untilAborted(this.#shakeHands(action, socket), signal);
        })
      );
    } catch (error) {
      // Nobody may go on in the clear, or read what came that way.
      this.#correlator.reader.discard();
      this.#channel.fail(error ?? new Error("startTls was given up"));
      throw error;
    }
  }

  async #shakeHands(action: string, socket: UpgradableSocket): Promise<void> {
    const correlator = this.#correlator;
    const { reader, writer, settings } = correlator;
    const early = new AbortController();
    const refuse = () =>
      early.abort(
        new FrameError(
          `Cannot ${action}: input came before the handshake, and is not protected`,
        ),
      );
    if (reader.hasInput) refuse();
    early.signal.throwIfAborted();
    if (correlator.isOwedInput) {
      throw new FrameError(`Cannot ${action}: a heartbeat is unanswered`);
    }
    if (socket.isBlocked) {
      throw new TypeError(
        `Cannot ${action}: in a Worker's pool, only setup can start it`,
      );
    }
    correlator.adopt(withoutCallbacks(settings));
    reader.divert = refuse;
    // A reply can come before the runtime reports its request as written.
    if (writer.isWriting) await settle(action, writer.idle());
    early.signal.throwIfAborted();
    this.#channel.checkOpen(action, true);
    const handshake = socket.startTls(() => {
      // A handshake that some plain input has escaped protects nothing.
      early.signal.throwIfAborted();
      reader.divert = undefined;
      reader.readAlways();
      correlator.adopt(settings);
    });
    await untilAborted(handshake, early.signal);
  }

  #upgradable(action: string): UpgradableSocket {
    const socket = this.#socket;
    if (!(socket instanceof UpgradableSocket)) {
      throw new TypeError(
        `Cannot ${action}: only a channel of tcp() with the option startTls can`,
      );
    }
    if (!socket.hasStartedTls) return socket;
    throw new TypeError(`Cannot ${action}: it has been started already`);
  }

  async #wait(work: () => Promise<void>): Promise<void> {
    this.#isWaiting = true;
    this.#correlator.keepAlive(true);
    try {
      await work();
    } finally {
      this.#isWaiting = false;
      this.#correlator.keepAlive(false);
    }
  }

  /** A `send` is encoded at once, so it does not count. */
  #hasCalls(): boolean {
    return this.#correlator.calls.reads.size > 0 ||
      this.#channel.isSendingAll();
  }

  #checkFree(action: string): void {
    this.checkSettled(action);
    this.#channel.checkFree(action);
    if (!this.#hasCalls()) return;
    throw new TypeError(
      `Cannot ${action}: a receive, request or sendAll is unfinished`,
    );
  }

  #checkInStep(action: string): void {
    const { isOwedInput, reader, settings } = this.#correlator;
    if (isOwedInput) {
      this.#channel.checkOpen(action, false);
      throw new FrameError(`Cannot ${action}: a heartbeat is unanswered`);
    }
    if (settings.hasState && reader.hasShownInput) {
      throw new FrameError(
        `Cannot ${action}: the present one has state, and has seen the unread input`,
      );
    }
  }

  #restore(home: ChannelSettings<unknown, unknown>, depth: number): void {
    const correlator = this.#correlator;
    const why = depth !== this.#guests--
      ? "two calls of withCodec overlapped"
      : this.#hasCalls() || this.#isWaiting
      ? "withCodec ended before a call that was made in it"
      : undefined;
    if (why) {
      correlator.reader.discard();
      this.#channel.fail(new TypeError(why));
    } else if (!correlator.reader.fault) correlator.adopt(home);
  }
}

/** These all take or give messages of the transport's own codec. */
function withoutCallbacks(
  settings: ChannelSettings<unknown, unknown>,
): ChannelSettings<unknown, unknown> {
  return {
    ...settings,
    heartbeat: undefined,
    idOf: undefined,
    match: undefined,
    isUnsolicited: undefined,
    onUnsolicited: undefined,
  };
}

function settle(action: string, settled: Promise<void>): Promise<void> {
  const late = () =>
    new ChannelTimeoutError(
      `Cannot ${action}: a message was still under way after ${
        showMs(SETTLE_MS)
      }`,
    );
  return within(
    SETTLE_MS,
    late,
    undefined,
    (signal) => untilAborted(settled, signal),
  );
}
