import { untilAborted } from "../../internal/abort.ts";
import { within } from "../../internal/within.ts";
import {
  type ConnectContext,
  LEASE_HOOKS,
  type LeaseHooks,
  type Transport,
} from "../../pool/transport.ts";
import type { Session } from "./session.ts";

/** Each step of a close gets this long, since the server may be out of reach. */
const CLOSE_STEP_MS = 1_000;
/** ORMs wrap a driver's error, and a chain of causes may be a circle. */
const MAX_CAUSES = 8;

/** What differs from one database driver to another. */
export interface Driver<C> {
  /** Connects. The session tells `context.evict` of its death, and never throws it. */
  open(context: ConnectContext): Promise<Session<C>>;
  /** Whether the server refused a statement with `error`, and goes on. */
  isStatementError(error: object): boolean;
  /** Whether idle connections keep the process alive. */
  readonly holdsProcess: boolean;
}

interface State<C> {
  readonly session: Session<C>;
  /** From a holder's release until what it left behind has been undone. */
  isRestoring: boolean;
  /** Until its first release, what runs on it is no former holder's. */
  isNew: boolean;
}

/**
 * A transport on which no holder inherits another's transaction or query. A clean
 * release costs no round trip.
 */
export function sqlTransport<C extends object>(
  driver: Driver<C>,
): Transport<C> {
  const states = new WeakMap<C, State<C>>();
  const rest = (session: Session<C>) =>
    driver.holdsProcess || session.keepAlive(false);
  const hooks: LeaseHooks<C> = {
    leased(connection) {
      if (!driver.holdsProcess) states.get(connection)?.session.keepAlive(true);
    },
    released(connection) {
      const state = states.get(connection);
      if (!state) return false;
      state.isNew = false;
      state.isRestoring = !isClean(state.session);
      if (!state.isRestoring) rest(state.session);
      return state.isRestoring;
    },
    async restore(connection) {
      const state = states.get(connection)!;
      const { session } = state;
      await session.drained();
      if (session.isAlive && session.isInTransaction) await session.rollback();
      // A driver may report a result before the server's last word on it.
      await session.drained();
      state.isRestoring = false;
      rest(session);
    },
  };
  const transport: Transport<C> = {
    async connect(context) {
      const session = await driver.open(context);
      states.set(session.connection, {
        session,
        isRestoring: false,
        isNew: true,
      });
      rest(session);
      return session.connection;
    },
    close: (connection) => close(states.get(connection)!),
    isReusable(connection) {
      const { session, isRestoring, isNew } = states.get(connection)!;
      if (!session.isAlive) return false;
      // Programs set a session up with queries that they do not await.
      if (isNew) return !session.isInTransaction;
      return isRestoring || isClean(session);
    },
    survives(_, error) {
      for (let left = MAX_CAUSES; left > 0 && Object(error) === error; left--) {
        if (driver.isStatementError(error as object)) return true;
        error = (error as Error).cause;
      }
      return false;
    },
  };
  return Object.assign(transport, { [LEASE_HOOKS]: hooks });
}

function isClean(session: Session<unknown>): boolean {
  return !session.isBusy && !session.isInTransaction;
}

async function close({ session, isRestoring }: State<unknown>): Promise<void> {
  // The process must not exit under a caller who awaits the close.
  if (session.isAlive) session.keepAlive(true);
  // Its holder did not await a query, which may be a COMMIT, but did not disown it.
  if (isRestoring && session.isAlive) await attempt(() => session.drained());
  if (session.isAlive && session.isBusy) {
    // First, so that no query that is queued behind this one is sent.
    session.destroy();
    // A server runs a query to its end although its client has gone.
    await attempt((signal) => session.cancel(signal));
  } else if (session.isAlive) await attempt(() => session.end());
  session.destroy();
}

function attempt(
  step: (signal: AbortSignal) => Promise<unknown>,
): Promise<unknown> {
  return within(
    CLOSE_STEP_MS,
    () => undefined,
    undefined,
    (signal) => untilAborted(step(signal), signal),
  ).catch(() => {});
}
