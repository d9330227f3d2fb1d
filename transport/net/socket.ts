import { untilAborted } from "../../internal/abort.ts";
import type { Address } from "./address.ts";

/**
 * A byte stream, as a runtime provides it. All that is built on a socket is
 * written once, above this interface. At most one read and one write are under
 * way at a time.
 */
export interface Socket {
  readonly localAddress?: Address;
  readonly remoteAddress?: Address;
  /** What TLS has agreed on, which is set after its handshake. */
  alpnProtocol?: string;
  /** Set if TLS cannot take it over while a read is under way. */
  readonly cannotInterruptRead?: boolean;
  /** Fills the start of `buffer`. Gives the count, or `null` at the peer's FIN. */
  read(buffer: Uint8Array): Promise<number | null>;
  /** Writes the start of `bytes`, and gives the count. It rejects, and never throws. */
  write(bytes: Uint8Array): Promise<number>;
  /** Sends a FIN, and goes on reading. No write is under way, or follows. */
  closeWrite(): Promise<void>;
  /** Called just before `close`. On TLS it sends close_notify, if that takes no wait. */
  announceClose?(): void;
  /** Called once. It makes the read and write under way, and later ones, end. */
  close(): void;
  /** Lets reads keep the process alive, the one under way included. */
  ref(): void;
  /** Undoes `ref`. */
  unref(): void;
  /** How a WebSocket was closed, once it has been. */
  closeStatus?(): { closeCode: number; closeReason: string } | undefined;
  /** Why the running code may not touch this socket, if it may not. */
  whyUnusable?(): string | undefined;
}

/** Waits for a socket to open. If that fails or is aborted, it calls `close`. */
export function openOrClose<T>(
  opening: Promise<T>,
  signal: AbortSignal,
  close: () => void,
): Promise<T> {
  return untilAborted(opening, signal).catch((error) => {
    close();
    throw error;
  });
}
