import type { Address } from "../net/address.ts";
import type { ServeTlsOptions } from "./server_options.ts";
import type { Socket } from "../net/socket.ts";

/** How a runtime listens. It tells `events` nothing before it has resolved. */
export type Listen = (
  address: Address,
  tls: ServeTlsOptions | undefined,
  events: ListenerEvents,
) => Promise<Listener>;

export interface ListenerEvents {
  accepted(incoming: Incoming): void;
  /** An accept has failed. The listener goes on. */
  failed(error: unknown): void;
}

export interface Listener {
  readonly address: Address;
  /**
   * Called once. Stops accepting at once, and removes a Unix socket's file. It
   * may not resolve before all connections are closed.
   */
  close(): Promise<void>;
}

/** A connection that has been accepted, and no more. */
export interface Incoming {
  readonly remoteAddress: Address | undefined;
  /** Does the TLS handshake, if there is one. */
  open(): Promise<{ socket: Socket; alpnProtocol?: string }>;
  /** Closes it in place of a socket: `open` has not succeeded. */
  drop(): void;
}
