import type { EventEmitter } from "node:events";
import { untilAborted } from "../../internal/abort.ts";
import {
  ConnectError,
  PendingLimitError,
  PoolClosedError,
} from "../../pool/errors.ts";
import type { Lease } from "../../pool/lease.ts";
import type { PoolOptions } from "../../pool/options.ts";
import type { Pool } from "../../pool/pool.ts";
import type { ConnectContext, Transport } from "../../pool/transport.ts";
import { sqlTransport } from "../sql/transport.ts";
import {
  isReadOnlyError,
  isStatementError,
  type PromiseConnection,
} from "./driver.ts";
import type { Settings } from "./options.ts";
import { PooledConnection } from "./pooled_connection.ts";
import { MysqlSession } from "./session.ts";

export type MakePool<P> = (
  transport: Transport<PromiseConnection>,
  options: PoolOptions<PromiseConnection>,
) => P;

/** Lends a pool's connections with the events and errors of mysql2's pool. */
export class Lender<P extends Pool<PromiseConnection>> {
  readonly pool: P;
  readonly #settings: Settings;
  readonly #events: EventEmitter;
  readonly #living = new Map<PromiseConnection, PooledConnection>();
  readonly #ending = new AbortController();
  readonly #wait = { signal: this.#ending.signal };
  #ended: Promise<void> | undefined;

  constructor(settings: Settings, events: EventEmitter, makePool: MakePool<P>) {
    this.#settings = settings;
    this.#events = events;
    const transport = sqlTransport({
      open: (context) => this.#open(context),
      isStatementError,
      holdsProcess: true,
    });
    const options = { ...settings.pool };
    if (settings.config.resetOnRelease) {
      options.reset = async (connection, context) => {
        await connection.reset();
        await settings.pool.reset?.(connection, context);
      };
    }
    this.pool = makePool(transport, options);
  }

  async lend(): Promise<PooledConnection> {
    for (;;) {
      let lease, pooled;
      try {
        lease = await this.#acquire();
        this.#ending.signal.throwIfAborted();
        pooled = this.#living.get(lease.connection);
      } catch (error) {
        lease?.release();
        throw this.#asDriverError(error);
      }
      if (pooled?.session.isAlive) return this.#hand(pooled, lease);
      // It died on its way here, which has not cost the caller a query yet.
      lease.discard();
    }
  }

  async run(
    method: "query" | "execute",
    sql: unknown,
    values: unknown,
  ): Promise<unknown[]> {
    const pooled = await this.lend();
    try {
      return await pooled.session.connection[method](sql, values);
    } catch (error) {
      // After a failover, only a new connection finds the new primary.
      if (isReadOnlyError(error)) pooled.destroy();
      throw error;
    } finally {
      pooled.release();
    }
  }

  /** As in mysql2, it waits for the queries under way, and for no release. */
  end(): Promise<void> {
    return this.#ended ??= this.#end();
  }

  async #end(): Promise<void> {
    this.#ending.abort(closedError());
    const inUse = [...this.#living.values()]
      .filter(({ lease, session }) => lease || session.isBusy);
    for (const { session } of inUse) session.quit();
    await Promise.all(inUse.map(({ session }) => session.drained()));
    await this.pool.close({ graceMs: 0 });
  }

  #acquire(): Promise<Lease<PromiseConnection>> {
    const isHeard = this.#events.listenerCount("enqueue") > 0;
    const before = isHeard ? this.pool.stats().pending : 0;
    const lease = this.pool.acquire(this.#wait);
    if (isHeard) {
      const { pending, connecting } = this.pool.stats();
      try {
        if (pending > Math.max(before, connecting)) {
          this.#events.emit("enqueue");
        }
      } catch (error) {
        lease.then((unwanted) => unwanted.release(), () => {});
        throw error;
      }
    }
    return lease;
  }

  #hand(
    pooled: PooledConnection,
    lease: Lease<unknown>,
  ): PooledConnection {
    pooled.lease = lease;
    try {
      this.#events.emit("acquire", pooled.core);
    } catch (error) {
      pooled.release();
      throw error;
    }
    return pooled;
  }

  async #open({ signal, evict }: ConnectContext): Promise<MysqlSession> {
    let remove = () => {};
    const { connect } = this.#settings;
    const session = await MysqlSession.open(connect, signal, (reason) => {
      evict(reason);
      remove();
    });
    const pooled: PooledConnection = new PooledConnection(
      session,
      () => this.#events.emit("release", pooled.core),
      evict,
    );
    this.#living.set(session.connection, pooled);
    remove = () => {
      this.#living.delete(session.connection);
      pooled.remove();
    };
    try {
      this.#events.emit("connection", pooled.core);
      // Listeners set the session up with queries that nobody awaits.
      await untilAborted(session.drained(), signal);
      if (session.isInTransaction) {
        await untilAborted(session.rollback(), signal);
      }
      return session;
    } catch (error) {
      session.destroy();
      remove();
      throw error;
    }
  }

  #asDriverError(error: unknown): unknown {
    if (error instanceof ConnectError) return error.cause;
    if (error instanceof PoolClosedError) return closedError();
    if (!(error instanceof PendingLimitError)) return error;
    const [message, code] = this.#settings.config.waitForConnections
      ? ["Queue limit reached.", "POOL_ENQUEUELIMIT"]
      : ["No connections available.", "POOL_CONNLIMIT"];
    return Object.assign(new Error(message, { cause: error }), { code });
  }
}

function closedError(): Error {
  return new Error("Pool is closed.");
}
