/** One connection of a database driver, as its adapter presents it. */
export interface Session<C> {
  /** The driver's own object, which holders get. */
  readonly connection: C;
  /** False once its socket has died, or anyone has begun to close it. */
  readonly isAlive: boolean;
  /** Whether a query is running or queued, or the server's last word on one is due. */
  readonly isBusy: boolean;
  /** As the server last said. It holds only while the session is not busy. */
  readonly isInTransaction: boolean;
  /** Resolves once it is not busy, or not alive. */
  drained(): Promise<void>;
  rollback(): Promise<unknown>;
  /** Has the server stop what the session runs, by way of a second connection. */
  cancel(signal: AbortSignal): Promise<unknown>;
  /** Says goodbye to the server, and resolves when the socket has closed. */
  end(): Promise<unknown>;
  /** Closes the socket at once, and fails the queries. It is safe to call again. */
  destroy(): void;
  /** Says whether its socket keeps the process alive. */
  keepAlive(on: boolean): void;
}
