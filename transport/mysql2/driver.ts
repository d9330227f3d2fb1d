// What the adapter uses of mysql2, which it does not import. The members with an
// underscore have no public counterpart.

export interface Emitter {
  on(event: string, listener: (error?: unknown) => void): unknown;
  emit(event: string, ...values: unknown[]): unknown;
  listenerCount(event: string): number;
}

/** Its payload starts at `offset`. */
export interface Packet {
  readonly buffer: Uint8Array;
  readonly offset: number;
}

export interface Command extends Emitter {
  /** Absent if its rows are streamed. */
  readonly onResult?: unknown;
  /** Only a PREPARE has it. */
  readonly parameterDefinitions?: unknown;
  /** Set on a query that the driver makes for itself after `SET NAMES`. */
  readonly _readsClientCharset?: boolean;
  /** Only a query or an EXECUTE has it. */
  stream?(options?: unknown): Emitter;
}

/** A connection with callbacks, which is inside each one with promises. */
export interface CoreConnection extends Emitter {
  readonly threadId: number;
  readonly config: { readonly gracefulEnd?: boolean };
  readonly stream: Emitter & {
    readonly destroyed?: boolean;
    destroy(): void;
    ref?(): void;
    unref?(): void;
  };
  readonly _command?: Command | null;
  readonly _commands: { readonly length: number };
  readonly _closing?: boolean;
  readonly _fatalError?: unknown;
  readonly _protocolError?: unknown;
  readonly _paused: boolean;
  /** If set, it emits its death even when a query's callback has been told. */
  _pool?: boolean;
  _handleFatalError(error: Error): void;
  _notifyError(error: Error): void;
  _addCommandClosedState(command: Command): unknown;
  addCommand(command: Command): unknown;
  handlePacket(packet?: Packet): void;
  promise(implementation?: unknown): PromiseConnection;
  resume(): void;
  end(callback?: (error?: unknown) => void): unknown;
  close(): void;
}

export interface PromiseConnection {
  readonly connection: CoreConnection;
  query(sql: unknown, values?: unknown): Promise<unknown[]>;
  execute(sql: unknown, values?: unknown): Promise<unknown[]>;
  reset(): Promise<void>;
}

export type Connect = (context: { signal: AbortSignal }) => PromiseLike<object>;

/** How a primary that a failover has demoted refuses a write. */
const READ_ONLY = [1290, 1792, 1836];
/** ER_SERVER_SHUTDOWN, ER_NET_PACKET_TOO_LARGE, ER_CONNECTION_KILLED, and a time-out. */
const LAST_WORDS = [1053, 1153, 1927, 4031];

export function isReadOnlyError(error: unknown): boolean {
  return READ_ONLY.includes(Object(error).errno);
}

export function isStatementError(error: object): boolean {
  const { sqlState, errno, fatal } = error as Record<string, unknown>;
  return typeof sqlState === "string" && typeof errno === "number" && !fatal &&
    !LAST_WORDS.includes(errno) && !isReadOnlyError(error);
}
