import { EventEmitter } from "node:events";
import { now } from "../../internal/clock.ts";
import { AcquireTimeoutError, ConnectError } from "../../pool/errors.ts";
import type { Lease } from "../../pool/lease.ts";
import type { PoolOptions } from "../../pool/options.ts";
import { Pool } from "../../pool/pool.ts";
import type { PoolContext, Transport } from "../../pool/transport.ts";
import { sqlTransport } from "../sql/transport.ts";
import type {
  Callback,
  Client,
  PgClientClass,
  PgPoolClient,
} from "./client.ts";
import { passForPool, preparePoolClass } from "./identity.ts";
import {
  hide,
  type Options,
  type PgPoolConfig,
  splitConfig,
  toCount,
} from "./options.ts";
import { PgSession } from "./session.ts";
import { endsByItself, type Submittable, watchClose } from "./submittable.ts";
import { isStatementError } from "./transport.ts";

/** Ends one checkout. */
type Release = (error?: unknown) => void;

interface Member {
  readonly session: PgSession;
  /** Its first checkout, which is never before the pool starts its lifetime. */
  firstUsedAt?: number;
  /** Whether `connect` was emitted for it, so that `remove` is due. */
  isAnnounced: boolean;
}

const ignore = () => {};
/** The errors of `pool.query` that keep the client, while it is being released. */
const harmless = new Set<unknown>();

/**
 * Stands in for `pg.Pool`, with its options, methods, counts and events. No caller
 * inherits another's transaction or query, and a client that dies never crashes
 * the process. Make it with `new PgPool({ ...config, Client: pg.Client })`.
 */
export class PgPool<K extends PgClientClass = PgClientClass>
  extends EventEmitter {
  /** The options, with their defaults. Each new client is made from them. */
  declare options: Omit<PgPoolConfig<K>, "onConnect"> & {
    max: number;
    min: number;
    maxUses: number;
    allowExitOnIdle: boolean;
    maxLifetimeSeconds: number;
    idleTimeoutMillis: number | null;
  };
  /** The class of its clients. */
  declare Client: K;
  /**
   * Runs one query on any client. A cursor or stream is returned at once, and
   * holds its client until it ends or is closed.
   */
  declare query: InstanceType<K>["query"];
  /** Whether `end` has been called. */
  ending = false;
  /** Whether `end` has finished. */
  ended = false;
  readonly #pool: Pool<Client>;
  readonly #members = new WeakMap<Client, Member>();
  readonly #checkedOut = new Set<Client>();

  /**
   * Checks the options. It starts no timer and does no I/O.
   *
   * @throws {TypeError | RangeError} If `Client` is missing, or an option is bad.
   */
  constructor(config: PgPoolConfig<K>) {
    super();
    const [options, own] = splitConfig(config);
    hide(this, "options", options);
    hide(this, "Client", options.Client);
    const pool = this.#pool = new Pool<Client>(this.#transport(), {
      ...own,
      setup: (client, context) => this.#setUp(client, context, own.setup),
    });
    let { max } = options;
    Object.defineProperty(options, "max", {
      get: () => max,
      set(value) {
        pool.resize(toCount(value));
        max = value;
      },
    });
    passForPool(this, PgPool, config.Pool);
  }

  static {
    preparePoolClass(this, "PgPool");
    // Its type is the driver's own, which a method cannot be given.
    hide(
      this.prototype,
      "query",
      function (
        this: PgPool,
        query: unknown,
        values?: unknown,
        done?: Callback,
      ) {
        return typeof values === "function"
          ? this.#query(query, undefined, values as Callback)
          : this.#query(query, values, done);
      },
    );
  }

  /** The pool inside. Its leases emit no `acquire` or `release` here. */
  get pool(): Pool<InstanceType<K>> {
    return this.#pool as unknown as Pool<InstanceType<K>>;
  }

  /** Clients that are open or being opened. */
  get totalCount(): number {
    const { total, closing } = this.#pool.stats();
    return total - closing;
  }

  /** Clients that are ready for a caller. */
  get idleCount(): number {
    return this.#pool.stats().idle;
  }

  /** Callers that wait, and for whom no client is on its way. */
  get waitingCount(): number {
    const { pending, connecting } = this.#pool.stats();
    return Math.max(pending - connecting, 0);
  }

  /** Clients that are checked out, and older than `maxLifetimeSeconds`. */
  get expiredCount(): number {
    const lifetimeMs = this.#options().maxLifetimeSeconds * 1000 || Infinity;
    return [...this.#checkedOut].filter((client) =>
      now() - this.#members.get(client)!.firstUsedAt! >= lifetimeMs
    ).length;
  }

  /** Checks out a client. Give it back with its `release`. */
  connect(): Promise<PgPoolClient<InstanceType<K>>>;
  /** Checks out a client. Give it back with `done`. */
  connect(
    callback: (
      error: Error | undefined,
      client: PgPoolClient<InstanceType<K>> | undefined,
      done: (error?: unknown) => void,
    ) => void,
  ): void;
  /** Checks out a client. */
  connect(callback?: (...args: never[]) => void): unknown {
    if (!callback) {
      return this.#promise((done) =>
        this.#checkOut((client) => done(undefined, client), done)
      );
    }
    const tell = callback as (...args: unknown[]) => void;
    this.#checkOut(
      (client) => tell(undefined, client, client.release),
      (error) => tell(error, undefined, ignore),
    );
  }

  /** Serves those who wait, waits for every release, and closes the clients. */
  end(): Promise<void>;
  /** Ends the pool, and then calls back. */
  end(callback: (error?: Error) => void): void;
  /** Ends the pool. */
  end(callback?: (error?: Error) => void): unknown {
    if (!callback) return this.#promise((done) => this.#end(done));
    this.#end(callback as Callback);
  }

  /**
   * Listens to an event of `pg.Pool`. `error` tells of an idle client that died,
   * and needs no listener.
   */
  override on<E extends "error" | "release" | "connect" | "acquire" | "remove">(
    event: E,
    listener: E extends "error" | "release"
      ? (error: Error, client: PgPoolClient<InstanceType<K>>) => void
      : (client: PgPoolClient<InstanceType<K>>) => void,
  ): this {
    return super.on(event, listener);
  }

  #options(): Options {
    return this.options as unknown as Options;
  }

  // Checking out

  #checkOut(
    use: (client: Client, release: Release) => void,
    fail: (error: unknown) => void,
  ): void {
    if (this.ending) {
      return fail(new Error("Cannot use a pool after calling end on the pool"));
    }
    this.#pool.acquire().then((lease) => {
      let client, release;
      try {
        client = lease.connection;
        release = this.#lend(client, lease);
      } catch (error) {
        if (client) this.#checkedOut.delete(client);
        lease.release();
        return fail(error);
      }
      use(client, release);
    }, (error) => fail(this.#asDriverError(error)));
  }

  #lend(client: Client, lease: Lease<Client>): Release {
    let isReleased = false;
    const release: Release = (error) => {
      if (isReleased) {
        throw new Error(
          "Release called on client which has already been released to the pool.",
        );
      }
      isReleased = true;
      this.#checkedOut.delete(client);
      try {
        this.emit("release", error, client);
      } finally {
        // A driver's error may quote a parameter, so it is no event's cause.
        if (error && !harmless.has(error)) lease.discard();
        else lease.release();
      }
    };
    this.#members.get(client)!.firstUsedAt ??= now();
    this.#checkedOut.add(client);
    this.emit("acquire", client);
    client.release = release;
    return release;
  }

  /** Programs read the `code` of `pg`'s errors, and the text of its time-outs. */
  #asDriverError(error: unknown): unknown {
    const cause = error instanceof ConnectError ? error.cause : error;
    if (!this.#options().connectionTimeoutMillis) return cause;
    const isQueued = error instanceof AcquireTimeoutError;
    const { name, message } = Object(cause);
    if (!isQueued && name !== "TimeoutError" && message !== "timeout expired") {
      return cause;
    }
    return new Error(
      isQueued && this.#pool.stats().leased >= this.#options().max
        ? "timeout exceeded when trying to connect"
        : "Connection terminated due to connection timeout",
      { cause: error },
    );
  }

  #promise(start: (done: Callback) => void): unknown {
    const Class = (this.#options().Promise ?? Promise) as PromiseConstructor;
    return new Class((resolve, reject) =>
      start((error, result) => error ? reject(error) : resolve(result))
    ).then(undefined, withCallerStack);
  }

  // Queries

  #query(query: unknown, values: unknown, done?: Callback): unknown {
    if (typeof query === "function") {
      const message =
        "Passing a function as the first parameter to pool.query is not supported";
      return queueMicrotask(() => query(new Error(message)));
    }
    if (endsByItself(query, this.Client)) return this.#submit(query, done);
    if (done) return this.#run(query, values, done);
    return this.#promise((done) => this.#run(query, values, done));
  }

  #run(query: unknown, values: unknown, done: Callback): void {
    // As in pg.Pool, since programs override `connect` to set a role or a tenant.
    this.connect((failure, pooled) => {
      if (failure) return done(failure);
      const client = pooled as unknown as Client;
      const release = client.release!;
      let isOver = false;
      const finish: Callback = (error, result) => {
        if (isOver) return;
        isOver = true;
        try {
          // With `rows`, `pg` sends no Sync after an error, and is stuck for good.
          if (
            error && !Object(query).rows && isStatementError(error as object)
          ) harmless.add(error);
          release.call(client, error);
        } finally {
          if (error) harmless.delete(error);
          if (error) done(error);
          else done(undefined, result);
        }
      };
      try {
        // Older versions look for the callback of a Query in the second place only.
        if (values === undefined) client.query(query, finish);
        else client.query(query, values, finish);
      } catch (error) {
        if (isOver) throw error;
        finish(error);
      }
    });
  }

  #submit(query: Submittable, done?: Callback): Submittable {
    const wasClosed = watchClose(query);
    if (done) query.callback ??= done;
    this.connect((failure, pooled) => {
      if (failure) {
        // Later, so that the caller can add its listeners first.
        return queueMicrotask(() => wasClosed() || query.handleError(failure));
      }
      const client = pooled as unknown as Client;
      const release = client.release!.bind(client);
      if (wasClosed()) return release();
      try {
        client.query(query);
      } catch (error) {
        release(error);
        return query.handleError(error);
      }
      this.#members.get(client)!.session.drained().then(() => release());
    });
    return query;
  }

  // The life of a client

  #transport(): Transport<Client> {
    const transport = sqlTransport({
      open: (context) => this.#open(context),
      isStatementError,
      holdsProcess: !this.#options().allowExitOnIdle,
    });
    return {
      ...transport,
      close: async (client) => {
        // The holder of a lease that was taken back may never release it.
        this.#checkedOut.delete(client);
        await transport.close(client);
        if (!this.#members.get(client)!.isAnnounced) return;
        this.#options().log?.("client removed");
        this.emit("remove", client);
      },
    };
  }

  async #open(context: PoolContext): Promise<PgSession> {
    this.#options().log?.("connecting new client");
    const session = await PgSession.open(
      () => new this.Client(this.options as never) as unknown as Client,
      {
        signal: context.signal,
        evict: (error) => {
          const wasIdle = context.isIdle?.();
          context.evict(error);
          if (!wasIdle || !error || this.listenerCount("error") === 0) return;
          hide(Object(error), "client", session.connection);
          this.emit("error", error, session.connection);
        },
      },
    );
    const member = { session, isAnnounced: false };
    this.#members.set(session.connection, member);
    return session;
  }

  async #setUp(
    client: Client,
    context: { signal: AbortSignal },
    setup: PoolOptions["setup"],
  ): Promise<void> {
    const options = this.#options();
    options.log?.("new client connected");
    await options.onConnect?.(client as never);
    await setup?.(client, context);
    context.signal.throwIfAborted();
    this.#members.get(client)!.isAnnounced = true;
    this.emit("connect", client);
    if (!options.verify) return;
    // Nobody holds it yet, but a `verify` that fails may release it.
    client.release = ignore;
    await new Promise<void>((resolve, reject) =>
      options.verify!(
        client as never,
        (error) => error ? reject(error) : resolve(),
      )
    );
  }

  #end(done: Callback): void {
    if (this.ending) {
      return done(new Error("Called end on pool more than once"));
    }
    this.ending = true;
    this.#pool.close({ graceMs: Infinity }).then(() => {
      this.ended = true;
      done();
    });
  }
}

/** The stack then leads to the caller's `await`, and not to the socket. */
function withCallerStack(error: unknown): never {
  if (error instanceof Error && Object.isExtensible(error)) {
    Error.captureStackTrace?.(error, withCallerStack);
  }
  throw error;
}
