import type { Address } from "./address.ts";
import type { OpenSocket } from "./network.ts";
import type { Socket } from "./socket.ts";

/** Does the handshake on `plain`, as `StartTls` does. */
type Secure<S> = (plain: S, signal: AbortSignal) => Promise<S>;

/** Makes the sockets of `open` able to start TLS later, by `planTls`'s `secure`. */
export function upgradable<S extends Socket>(
  open: OpenSocket<S>,
  secure: (open: OpenSocket<S>) => OpenSocket<S>,
): OpenSocket {
  return async (signal, observer) =>
    new UpgradableSocket(
      await open(signal, observer),
      (plain, signal) => secure(() => Promise.resolve(plain))(signal, observer),
    );
}

/** A socket that stays the same object when TLS takes over beneath it. */
export class UpgradableSocket<S extends Socket = Socket> implements Socket {
  readonly localAddress: Address | undefined;
  readonly remoteAddress: Address | undefined;
  readonly #secure: Secure<S>;
  readonly #closed = new AbortController();
  #inner: S;
  #handshake: Promise<void> | undefined;
  #isSecure = false;
  #isWanted = true;
  #isReading = false;

  constructor(plain: S, secure: Secure<S>) {
    this.#inner = plain;
    this.#secure = secure;
    this.localAddress = plain.localAddress;
    this.remoteAddress = plain.remoteAddress;
  }

  get hasStartedTls(): boolean {
    return this.#handshake !== undefined;
  }

  /** If so, it must be read only for input that is due, until TLS has started. */
  get isBlockedByRead(): boolean {
    return this.#inner.cannotInterruptRead === true;
  }

  get isBlocked(): boolean {
    return this.isBlockedByRead && this.#isReading;
  }

  /**
   * No write is under way, or begins before the end. Closing gives it up.
   *
   * @param secured Called before any protected byte is read, so that all which a
   * read gave until then is known to be plain.
   */
  startTls(secured: () => void): Promise<void> {
    const { signal } = this.#closed;
    return this.#handshake = this.#secure(this.#inner, signal).then((inner) => {
      if (signal.aborted) {
        inner.close();
        throw signal.reason;
      }
      this.#inner = inner;
      this.#isSecure = true;
      // It takes itself for wanted, whatever was done to the socket beneath.
      inner.unref();
      if (this.#isWanted) inner.ref();
      secured();
    });
  }

  read(buffer: Uint8Array): Promise<number | null> {
    return this.#isSecure ? this.#inner.read(buffer) : this.#readPlain(buffer);
  }

  async #readPlain(buffer: Uint8Array): Promise<number | null> {
    this.#isReading = true;
    try {
      if (!this.#handshake) return await this.#inner.read(buffer);
    } catch (error) {
      // Handing the socket over fails the read that stands.
      if (!this.#handshake) throw error;
    } finally {
      this.#isReading = false;
    }
    await this.#handshake;
    return await this.#inner.read(buffer);
  }

  write(bytes: Uint8Array): Promise<number> {
    return this.#inner.write(bytes);
  }

  closeWrite(): Promise<void> {
    return this.#inner.closeWrite();
  }

  close(): void {
    // A handshake closes its socket as it fails.
    if (this.#isSecure || !this.#handshake) this.#inner.close();
    else this.#closed.abort(new Error("the socket was closed"));
  }

  ref(): void {
    this.#isWanted = true;
    this.#inner.ref();
  }

  unref(): void {
    this.#isWanted = false;
    this.#inner.unref();
  }

  whyUnusable(): string | undefined {
    return this.#inner.whyUnusable?.();
  }
}
