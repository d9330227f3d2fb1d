import { check, FUNCTION } from "../../internal/check.ts";
import type { Transport } from "../../pool/transport.ts";
import { sqlTransport } from "../sql/transport.ts";
import { isStatementError } from "./driver.ts";
import { MysqlSession } from "./session.ts";

/**
 * A transport for the connections of `mysql2/promise`. One that dies is evicted,
 * an open transaction is rolled back at release, an SQL error keeps the
 * connection, and a lease that is taken back has its query cancelled. Idle
 * connections let the process exit.
 *
 * @param connect Opens a connection, as `() => mysql.createConnection(config)`
 * does. It is also called for the second connection that cancels a query.
 */
export function mysqlTransport<C extends object>(
  connect: (context: { signal: AbortSignal }) => PromiseLike<C>,
): Transport<C> {
  check("create transport", "connect", connect, FUNCTION);
  return sqlTransport<object>({
    open: ({ signal, evict }) => MysqlSession.open(connect, signal, evict),
    isStatementError,
    holdsProcess: false,
  }) as Transport<C>;
}
