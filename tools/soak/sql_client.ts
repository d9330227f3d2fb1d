import {
  AcquireTimeoutError,
  ConnectError,
  Pool,
  type Transport,
} from "../../mod.ts";
import type { Client, Context } from "./client.ts";
import { payload, pickSize, verify } from "./payload.ts";

/** What differs between database drivers. */
export interface Dialect<C> {
  readonly transport: Transport<C>;
  /** Selects `text`, and whether a transaction is open. */
  echo(connection: C, text: string): Promise<[string, boolean]>;
  begin(connection: C): Promise<unknown>;
  commit(connection: C): Promise<unknown>;
  /** Whether the driver says by this error that its connection is gone. */
  isLoss(error: Error & { code?: string }): boolean;
}

/** The drivers' promises take no time-out, so the soak's callers keep their own. */
class QueryTimeoutError extends Error {
  override name = "QueryTimeoutError";
}

const EXPECTED = [AcquireTimeoutError, ConnectError, QueryTimeoutError];

/** Calls a database, and often leaves a transaction or a query behind. */
export function sqlClient<C>(
  { name, findings, gauge, options, size: { timeoutMs } }: Context,
  dialect: Dialect<C>,
): Client {
  const pool = new Pool(gauge.watchWhole(dialect.transport), {
    ...options,
    name,
    // It bounds the rollback, which a silent network would never answer.
    healthCheckTimeoutMs: timeoutMs,
  });
  let lastId = 0;

  /** Stops waiting at an abort or a time-out, and leaves `work` running. */
  function bounded<T>(work: Promise<T>, signal?: AbortSignal): Promise<T> {
    const { promise, resolve, reject } = Promise.withResolvers<T>();
    const onAbort = () => reject(signal!.reason);
    const timer = setTimeout(() => reject(new QueryTimeoutError()), timeoutMs);
    if (signal?.aborted) onAbort();
    signal?.addEventListener("abort", onAbort);
    work.then(resolve, reject);
    return promise.finally(() => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", onAbort);
    });
  }

  return {
    styles: ["query", "transaction", "transaction left open"],

    async call(style, random, signal) {
      // Never discarded: the transport itself must know what is left on it.
      using lease = await pool.acquire({ signal });
      const { connection } = lease;
      async function echo(shouldBeOpen: boolean): Promise<void> {
        const text = payload(++lastId, pickSize(random));
        const [got, isOpen] = await bounded(
          dialect.echo(connection, text),
          signal,
        );
        verify(findings, name, got, text);
        if (isOpen === shouldBeOpen) return;
        findings.fail(
          "transaction astray",
          `${name} ${isOpen ? "was given another's" : "lost its own"}`,
        );
      }

      await echo(false);
      if (style === "query") return;
      await bounded(dialect.begin(connection), signal);
      await echo(true);
      if (style === "transaction left open") return;
      await bounded(dialect.commit(connection), signal);
    },

    expects: (error) =>
      EXPECTED.some((type) => error instanceof type) ||
      error instanceof Error && dialect.isLoss(error),
    async hold(timeoutMs) {
      const lease = await pool.acquire({ timeoutMs });
      return () => lease.release();
    },
    stats: () => pool.stats(),
    close: () => pool.close(),
  };
}
