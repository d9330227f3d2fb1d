import { runtime } from "../../internal/workerd/mod.ts";
import { type Link, List } from "../../internal/list.ts";
import { Delays } from "../../internal/delays.ts";
import { now } from "../../internal/clock.ts";
import { Timer } from "../../internal/timer.ts";
import { FrameError } from "../codec/codec.ts";
import { type Address, serverOf } from "../net/address.ts";
import type { MessageSocket, Packet } from "../channel/message_socket.ts";
import { fromPacket, toPacket } from "./codec.ts";
import type { WebSocketLike } from "./web_socket_like.ts";
import { withoutSecrets } from "./url.ts";

const OPEN = 1;
const NORMAL = 1000;
const NO_CODE = 1005;
const ABNORMAL = 1006;

/** A send waits while more than this has not gone out. */
const MAX_UNSENT_BYTES = 1024 * 1024;
/** No event says that output has drained, so it is polled, at least this often. */
const MAX_POLL_MS = 50;
/** What an unread message costs beyond its bytes, so that empty ones count. */
const OVERHEAD_BYTES = 128;
/** A paused WebSocket still gives what it had read, which may inflate a thousandfold. */
const MAX_OVERRUN_BYTES = 128 * 1024 * 1024;
/** How long the peer has to answer a close, where it can be cut off. */
const CLOSING_MS = 1_000;

export interface WebSocketLimits {
  readonly maxMessageBytes: number;
  readonly maxUnreadBytes: number;
}

interface Unread extends Link<Unread> {
  readonly packet: Packet;
}

/** Turns a WebSocket's events into a socket that is read from. */
export class WebSocketAdapter implements MessageSocket {
  readonly remoteAddress: Address;
  readonly #socket: WebSocketLike;
  readonly #limits: WebSocketLimits;
  readonly #isOwnerRunning = runtime.markRequest();
  readonly #unread = new List<Unread>();
  readonly #cutOff = new Timer(() => this.#socket.terminate?.());
  readonly #delays = new Delays();
  #unreadBytes = 0;
  #status: { closeCode: number; closeReason: string } | undefined;
  /** Set when no more input will be taken. */
  #ending: { error: unknown } | undefined;
  #hasOpened = false;
  #isHungUp = false;
  #isPaused = false;
  #wakeReader: (() => void) | undefined;

  /** `socket` is still connecting, so that no event is missed. */
  constructor(socket: WebSocketLike, url: URL, limits: WebSocketLimits) {
    const { address: hostname, port } = serverOf(url);
    this.remoteAddress = { hostname, port };
    this.#socket = socket;
    this.#limits = limits;
    socket.binaryType = "arraybuffer";
    socket.addEventListener("open", () => {
      this.#hasOpened = true;
      this.#wakeReader?.();
    });
    socket.addEventListener("message", (event) => {
      try {
        if (!this.#ending) this.#take(toPacket(Reflect.get(event, "data")));
      } catch (error) {
        this.#end(error);
        // The standard lets a client send none of the codes for a failure.
        this.#hangUp(undefined);
      }
    });
    // It stays for good: `ws` throws an error that nobody listens to. And not
    // every runtime follows an error with a close.
    socket.addEventListener(
      "error",
      (event) => this.#lost(ABNORMAL, "", withoutSecrets(event, url)),
    );
    socket.addEventListener("close", (event) => {
      const { code, reason } = event as { code: number; reason: string };
      this.#isHungUp ||= runtime.answersClose;
      this.#cutOff.cancel();
      const isClean = code === NORMAL || code === NO_CODE;
      this.#lost(
        code || ABNORMAL,
        reason,
        isClean ? undefined : new Error("the WebSocket was closed abnormally"),
      );
    });
  }

  /** Waits for the opening handshake. */
  async opened(): Promise<void> {
    await new Promise<void>((wake) => this.#wakeReader = wake);
    if (this.#hasOpened) return;
    throw this.#ending?.error ?? new Error("the WebSocket closed unopened");
  }

  async receive(): Promise<Packet | null> {
    for (;;) {
      const { first } = this.#unread;
      if (first) {
        this.#unread.remove(first);
        this.#unreadBytes -= first.packet.bytes.length + OVERHEAD_BYTES;
        if (this.#unreadBytes <= this.#limits.maxUnreadBytes / 2) {
          this.#resume();
        }
        return first.packet;
      }
      if (this.#ending?.error) throw this.#ending.error;
      if (this.#ending) return null;
      await new Promise<void>((wake) => this.#wakeReader = wake);
    }
  }

  async send(packet: Packet): Promise<void> {
    // Before and not after, or a reply could come while its request seems unsent.
    await this.#drainTo(MAX_UNSENT_BYTES);
    // A WebSocket that is closing drops a message without a word.
    if (this.#ending || this.#socket.readyState !== OPEN) {
      throw this.#ending?.error ?? new Error("the WebSocket is closed");
    }
    this.#socket.send(fromPacket(packet));
  }

  /** The peer's answer to the close shows that it has read all before it. */
  async closeWrite(): Promise<void> {
    await this.#drainTo(0);
    this.#hangUp(NORMAL);
  }

  close(): void {
    this.#end(undefined);
    while (this.#unread.first) this.#unread.remove(this.#unread.first);
    this.#hangUp(NORMAL);
  }

  // A WebSocket has no way to let the process exit.
  ref(): void {}
  unref(): void {}

  closeStatus(): { closeCode: number; closeReason: string } | undefined {
    return this.#status;
  }

  whyUnusable(): string | undefined {
    if (this.#isOwnerRunning()) return undefined;
    return "a WebSocket belongs to the request that opened it, and this one " +
      "belongs to another; keep its pool inside one request or in a " +
      "Durable Object, not at module scope";
  }

  #take(packet: Packet): void {
    const { maxMessageBytes, maxUnreadBytes } = this.#limits;
    const { length } = packet.bytes;
    if (length > maxMessageBytes) {
      throw new FrameError(
        `a message of ${length} bytes is over maxMessageBytes (${maxMessageBytes})`,
      );
    }
    const before = this.#unreadBytes;
    this.#unreadBytes += length + OVERHEAD_BYTES;
    if (before > 0 && this.#unreadBytes > maxUnreadBytes) {
      if (
        !this.#pause() ||
        before > maxUnreadBytes + maxMessageBytes + MAX_OVERRUN_BYTES
      ) {
        throw new RangeError(
          `unread messages are over maxUnreadBytes (${maxUnreadBytes}), and this ` +
            "WebSocket cannot pause; receive faster, or raise it",
        );
      }
    }
    this.#unread.push({ packet, previous: undefined, next: undefined });
    this.#wakeReader?.();
  }

  /** False if this WebSocket has no way to. */
  #pause(): boolean {
    if (!this.#socket.pause || !this.#socket.resume) return false;
    if (!this.#isPaused) this.#socket.pause();
    return this.#isPaused = true;
  }

  #resume(): void {
    if (!this.#isPaused) return;
    this.#isPaused = false;
    this.#socket.resume!();
  }

  /** The channel bounds this wait, with `writeTimeoutMs` or by closing. */
  async #drainTo(bytes: number): Promise<void> {
    let ms = 1;
    while (!this.#ending && (this.#socket.bufferedAmount ?? 0) > bytes) {
      await this.#delays.wait(ms);
      ms = Math.min(2 * ms, MAX_POLL_MS);
    }
  }

  #lost(closeCode: number, closeReason: string, error: unknown): void {
    if (this.#ending) return;
    this.#status = { closeCode, closeReason };
    this.#end(error);
  }

  #end(error: unknown): void {
    this.#ending ??= { error };
    this.#wakeReader?.();
    this.#delays.endAll();
  }

  #hangUp(code: number | undefined): void {
    // The peer's answer comes behind all that it has sent.
    this.#resume();
    if (this.#isHungUp) return;
    this.#isHungUp = true;
    if (this.#socket.terminate) this.#cutOff.ringBy(now() + CLOSING_MS);
    try {
      this.#socket.close(code);
    } catch {
      // workerd throws if the connection is gone already.
    }
  }
}
