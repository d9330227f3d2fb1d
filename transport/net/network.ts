import type { Socket } from "./socket.ts";
import type { StartTls, TlsSettings } from "./tls.ts";

/** What a runtime needs in order to open a TCP socket. */
export interface TcpTarget {
  readonly hostname: string;
  readonly port: number;
  readonly keepAlive: boolean;
  /** Whether TLS will be started on it. */
  readonly willStartTls: boolean;
}

/** A runtime's ways to open a socket. None uses `this`. */
export interface Network<S extends Socket> {
  connect(target: TcpTarget, signal: AbortSignal): Promise<S>;
  connectUnix?(path: string, signal: AbortSignal): Promise<S>;
  /** It throws "Cannot <action>: ..." for what it cannot honour. */
  planTls?(action: string, tls: TlsSettings): StartTls<S>;
}
