import type { Callback, PgClientClass } from "./client.ts";
import { hide } from "./options.ts";

/** A query that drives the protocol itself, as pg-cursor's does. */
export interface Submittable {
  callback?: Callback;
  /** That of a pg-query-stream. */
  readonly cursor?: Submittable;
  close?(...args: unknown[]): unknown;
  handleError(error: unknown): void;
}

/** Whether only the connection can tell that `query` has ended, and no callback. */
export function endsByItself(
  query: unknown,
  Client: PgClientClass,
): query is Submittable {
  if (typeof query !== "object" || query === null) return false;
  const { submit, callback } = query as Record<string, unknown>;
  if (typeof submit !== "function") return false;
  const { Query } = Client as { Query?: new () => unknown };
  return Boolean(callback) || !(Query && query instanceof Query);
}

/**
 * A cursor forgets a `close()` that comes before it has a connection, and would
 * then hold one for ever. The result stops the watch, and says whether one came.
 */
export function watchClose(query: Submittable): () => boolean {
  const cursor = query.cursor ?? query;
  const { close } = cursor;
  if (typeof close !== "function") return () => false;
  let isClosed = false;
  hide(cursor, "close", (...args: unknown[]) => {
    isClosed = true;
    return close.apply(cursor, args);
  });
  return () => {
    cursor.close = close;
    return isClosed;
  };
}
