// The shapes of `pg`'s objects, since the library does not import its types.
import type { EventEmitter } from "node:events";

/** What the types ask of a `pg.Client`. */
export interface PgClient {
  /** Opens the connection. */
  connect(): unknown;
  /** Runs a query. */
  query(...args: never[]): unknown;
}

/** `pg.Client`, or a subclass. */
export type PgClientClass = new (config?: never) => PgClient;

/** A client that has been checked out of a `PgPool`. */
export type PgPoolClient<C> = C & {
  /** Gives it back. With an error or `true`, it is closed. */
  release(error?: Error | boolean): void;
};

export type Callback = (error?: unknown, result?: unknown) => void;

/** What the adapter uses of a `pg.Client`, in any version 8. */
export interface Client extends EventEmitter {
  readonly connection: Connection;
  readonly host: string;
  readonly port: number;
  readonly processID: number;
  readonly secretKey: number;
  readonly readyForQuery?: boolean;
  readonly _ending: boolean;
  readonly _queryable: boolean;
  readonly _queryQueue?: unknown[];
  /** The older name of `_queryQueue`. */
  readonly queryQueue: unknown[];
  /** The queries that are on the wire in pipeline mode. */
  readonly _sentQueryQueue?: unknown[];
  release?(error?: unknown): void;
  connect(callback: Callback): void;
  query(query: unknown, values?: unknown, callback?: Callback): unknown;
  end(callback: () => void): void;
}

/** The protocol's side of a client. It emits each message of the server. */
export interface Connection extends EventEmitter {
  readonly stream: { destroy(): void; ref?(): void; unref?(): void };
  readonly ssl: unknown;
  readonly sslNegotiation?: string;
  connect(portOrPath: number | string, host?: string): void;
  requestSsl(): void;
  cancel(processID: number, secretKey: number): void;
}
