import type { HostPort } from "./address.ts";
import type { Resolve } from "./dns/resolve.ts";
import type { LocalAddressOptions } from "./local_address.ts";
import type { Observer } from "./observer.ts";
import type { Socket } from "./socket.ts";
import type { TlsSettings } from "./tls_rules.ts";

/** What a runtime needs in order to open a TCP socket. */
export interface TcpTarget extends HostPort, LocalAddressOptions {
  readonly keepAlive: boolean;
  /** Whether TLS will be started on it. */
  readonly willStartTls: boolean;
}

/** A runtime's ways to open a socket. None uses `this`. */
export interface Network<S extends Socket> {
  connect(target: TcpTarget, signal: AbortSignal): Promise<S>;
  connectUnix?(path: string, signal: AbortSignal): Promise<S>;
  /** The system's resolver, for where a name cannot be left to `connect`. */
  readonly lookup?: Resolve;
  /** It throws "Cannot <action>: ..." for what it cannot honour. */
  planTls?(action: string, tls: TlsSettings): StartTls<S>;
  /** The network to use in its place where TLS is needed, if it has none. */
  readonly withTls?: Network<S>;
}

/** A socket whose handshake is done. TLS can be started on it again. */
export interface Secured<S> {
  readonly socket: S;
  readonly alpnProtocol: string | undefined;
}

/**
 * A runtime's handshake. It takes over `plain`, which it closes if it fails, and
 * it fails as soon as `signal` aborts.
 */
export type StartTls<S> = (
  plain: S,
  serverName: string,
  signal: AbortSignal,
) => Promise<Secured<S>>;

/** Opens a socket, and tells `observer` of each step that succeeds. */
export type OpenSocket<S extends Socket = Socket> = (
  signal: AbortSignal,
  observer: Observer | undefined,
) => Promise<S>;
