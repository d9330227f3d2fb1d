import { ASYNC_DISPOSE, DISPOSE } from "../../internal/dispose.ts";
import type { Lease } from "../../pool/lease.ts";
import type { CoreConnection, PromiseConnection } from "./driver.ts";
import type { MysqlSession } from "./session.ts";

const END_WARNING =
  "Calling end() to release a pooled connection is deprecated: use release()";

/** Gives a plain connection of mysql2 the methods of a pooled one. */
export class PooledConnection {
  readonly session: MysqlSession;
  readonly core: CoreConnection;
  /** Its holder's, unless that one went to the `Pool` inside. */
  lease: Lease<unknown> | undefined;
  readonly #onRelease: () => void;
  readonly #evict: () => void;
  readonly #wrap: CoreConnection["promise"];

  constructor(session: MysqlSession, onRelease: () => void, evict: () => void) {
    this.session = session;
    const core = this.core = session.connection.connection;
    this.#onRelease = onRelease;
    this.#evict = evict;
    this.#wrap = core.promise.bind(core);
    core._pool = true;
    // It is one object for all holders: Kysely knows a new connection by that.
    Object.assign(core, {
      release: () => this.release(),
      [DISPOSE]: () => this.release(),
      destroy: () => this.destroy(),
      end: (callback?: () => void) => this.#end(callback),
      promise: (implementation?: unknown) => this.handle(implementation),
    });
  }

  /** A connection with promises, which cannot end the lease of a later holder. */
  handle(implementation: unknown): PromiseConnection {
    const { lease } = this;
    const isStale = () => this.lease !== undefined && this.lease !== lease;
    const release = () => void (isStale() || this.release());
    return Object.assign(this.#wrap(implementation), {
      release,
      [ASYNC_DISPOSE]: () => Promise.resolve(release()),
      destroy: () => void (isStale() || this.destroy()),
      end: () =>
        new Promise<void>((resolve) =>
          isStale() ? resolve() : this.#end(() => resolve())
        ),
    });
  }

  release(): void {
    const { lease } = this;
    if (!lease) return;
    this.lease = undefined;
    lease.release();
    this.#onRelease();
  }

  destroy(): void {
    this.core._pool = false;
    // A busy one is left for the transport to close, which cancels its query.
    if (!this.session.isBusy) this.core.close();
    this.remove();
  }

  /** Frees its slot at once, as mysql2 does: its holder need not release it. */
  remove(): void {
    const { lease } = this;
    this.lease = undefined;
    this.#evict();
    lease?.discard();
  }

  #end(callback?: (error?: unknown) => void): void {
    if (this.core.config.gracefulEnd) {
      this.session.quit(callback);
      this.session.drained().then(() => this.remove());
      return;
    }
    this.core.emit("warn", new Error(END_WARNING));
    console.warn(END_WARNING);
    this.release();
    callback?.();
  }
}
