import { untilAborted } from "../../internal/abort.ts";
import type { ConnectContext } from "../../pool/transport.ts";
import type { Session } from "../sql/session.ts";
import { cancelQuery } from "./cancel.ts";
import type { Client } from "./client.ts";

export type CreateClient = () => Client | PromiseLike<Client>;

const ignore = () => {};

/** Follows a `pg.Client`'s state from the messages that its server sends anyway. */
export class PgSession implements Session<Client> {
  readonly connection: Client;
  isInTransaction = false;
  readonly #create: CreateClient;
  readonly #evict: ConnectContext["evict"];
  #isClosed = false;
  /** Those who wait for it to drain: one holder or restore, and one close. */
  readonly #waiters: (() => void)[] = [];

  private constructor(
    client: Client,
    create: CreateClient,
    evict: ConnectContext["evict"],
  ) {
    this.connection = client;
    this.#create = create;
    this.#evict = evict;
  }

  static async open(
    create: CreateClient,
    { signal, evict }: ConnectContext,
  ): Promise<PgSession> {
    signal.throwIfAborted();
    const client = await untilAborted(Promise.resolve(create()), signal);
    const session = new PgSession(client, create, evict);
    try {
      await untilAborted(
        new Promise<void>((resolve, reject) => {
          // Some failures of a login are emitted, and never called back.
          client.on("error", (error) => reject(error));
          client.connect((error) => error ? reject(error) : resolve());
        }),
        signal,
      );
      session.#follow();
    } catch (error) {
      session.destroy();
      throw error;
    }
    return session;
  }

  get isAlive(): boolean {
    return !this.#isClosed && !this.connection._ending;
  }

  /** `pg` reports an SQL error at once, before the ReadyForQuery that follows it. */
  get isBusy(): boolean {
    const client = this.connection;
    return !client.readyForQuery ||
      (client._queryQueue ?? client.queryQueue).length > 0 ||
      Boolean(client._sentQueryQueue?.length);
  }

  async drained(): Promise<void> {
    while (this.isAlive && this.isBusy) {
      await new Promise<void>((resolve) => {
        // A query that `pg` refuses to send ends in this, with no message.
        if (this.#waiters.push(resolve) === 1) {
          this.connection.on("drain", this.#wake);
        }
      });
    }
  }

  rollback(): Promise<unknown> {
    return this.connection.query("ROLLBACK") as Promise<unknown>;
  }

  async cancel(signal: AbortSignal): Promise<void> {
    // A second client has the first one's TLS settings and kind of socket.
    const { connection } = await this.#create();
    await cancelQuery(this.connection, connection, signal);
  }

  end(): Promise<void> {
    this.#isClosed = true;
    return new Promise((resolve) => this.connection.end(() => resolve()));
  }

  destroy(): void {
    const client = this.connection;
    this.#isClosed = true;
    // Told first, `pg` does not report the close as an error of the client.
    if (!client._ending) client.end?.(ignore);
    client.connection?.stream.destroy();
    this.#wake();
  }

  keepAlive(on: boolean): void {
    const { stream } = this.connection.connection;
    if (on) stream.ref?.();
    else stream.unref?.();
  }

  #follow(): void {
    const client = this.connection;
    const { connection } = client;
    if (!connection) {
      throw new TypeError(
        "Cannot pool this client: it does not show its connection, as " +
          "pg.native's does not; use pg.Client",
      );
    }
    // Ahead of the client's own listener, in which a holder may release.
    connection.prependListener("readyForQuery", (message) => {
      this.isInTransaction = message.status !== "I";
      this.#wake();
    });
    // A holder may have called removeAllListeners on the client.
    const guard = () => {
      if (!client.listeners("error").includes(this.#onError)) {
        client.on("error", this.#onError);
      }
    };
    guard();
    for (const event of ["error", "errorMessage", "end"]) {
      connection.prependListener(event, guard);
    }
    connection.on("end", () => this.#die());
    // The server's next message may have come with the first ReadyForQuery.
    if (!client._queryable) {
      throw new Error("Connection terminated unexpectedly");
    }
  }

  /** A socket that still works is left to say goodbye. */
  readonly #onError = (error: unknown): void => {
    if (this.connection._queryable) this.#evict(error);
    else this.#die(error);
  };

  #die(error?: unknown): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#wake();
    this.#evict(error);
  }

  readonly #wake = (): void => {
    if (this.#waiters.length === 0) return;
    this.connection.removeListener("drain", this.#wake);
    for (const resolve of this.#waiters.splice(0)) resolve();
  };
}
