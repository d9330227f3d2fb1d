import { check, FUNCTION } from "../../internal/check.ts";
import type { Transport } from "../../pool/transport.ts";
import { sqlTransport } from "../sql/transport.ts";
import type { PgClient } from "./client.ts";
import { type CreateClient, PgSession } from "./session.ts";

/** SQLSTATEs that would come back on this connection, and not on a new one. */
const LASTING = [
  "25006", // The server is read-only, as after a failover.
  "26000", // A prepared statement that `pg` remembers has gone.
];

/**
 * A transport of `pg` clients. A client that dies is evicted, one that is
 * released in a transaction is rolled back, and an SQL error keeps it. Idle
 * clients let the process exit.
 *
 * @param create Makes a client that is not yet connected. It is also called to
 * cancel a query, which takes a second socket.
 */
export function pgTransport<C extends PgClient>(
  create: () => C | PromiseLike<C>,
): Transport<C> {
  check("create pg transport", "create", create, FUNCTION);
  return sqlTransport({
    open: (context) =>
      PgSession.open(create as unknown as CreateClient, context),
    isStatementError,
    holdsProcess: false,
  }) as unknown as Transport<C>;
}

/**
 * The severity may be in the server's language. A fatal error that is missed here
 * does no harm, since no ReadyForQuery follows it.
 */
export function isStatementError(error: object): boolean {
  const { severity, code, routine } = error as Record<string, unknown>;
  return typeof severity === "string" && typeof code === "string" &&
    severity !== "FATAL" && severity !== "PANIC" && !LASTING.includes(code) &&
    // A migration has changed the columns of a prepared statement.
    routine !== "RevalidateCachedQuery";
}
