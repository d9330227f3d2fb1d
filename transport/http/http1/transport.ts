import { within } from "../../../internal/within.ts";
import { timedOut } from "../../../pool/lifecycle.ts";
import type { Transport } from "../../../pool/transport.ts";
import type { Socket } from "../../net/socket.ts";
import { fromStreams } from "../adapter.ts";
import type { WatchedContext } from "../probe.ts";
import type {
  HttpConnection,
  HttpTransport,
  OwnTransport,
} from "../transport.ts";
import { type Http1Options, toHttp1Options } from "./options.ts";
import { type Http1Runtime, type Origin, planOrigins } from "./origin.ts";
import { Http1Session, type SessionSettings } from "./session.ts";
import { type Http1Slot, Http1Stream } from "./stream.ts";

export const ACTION = "create http1 transport";

/** A connection of ours, in whichever version. Its session may be replaced. */
export interface SocketConnection extends HttpConnection {
  readonly slot: {
    readonly session: { readonly isReusable: boolean; close(): Promise<void> };
  };
}

/** Makes a runtime's `http1`. */
export function http1Transport<P extends Socket, S extends Socket>(
  given: Http1Options,
  runtime: Http1Runtime<P, S>,
): OwnTransport {
  const originOf = planOrigins(ACTION, toHttp1Options(ACTION, given), runtime);
  const transport: HttpTransport = (name) => socketTransport(originOf(name));
  return Object.assign(transport, { opensSockets: true });
}

export function socketTransport(origin: Origin): Transport<SocketConnection> {
  return {
    async connect(context) {
      const session = await openSession(origin, context, context.signal);
      return http1Connection(session, origin.settings, context, () => origin);
    },
    close: ({ slot }) => slot.session.close(),
    isReusable: ({ slot }) => slot.session.isReusable,
  };
}

/** `originOf` gives the way to replace its socket. */
export function http1Connection(
  session: Http1Session,
  settings: SessionSettings,
  context: WatchedContext,
  originOf: () => Origin,
): SocketConnection {
  // Whatever `maxLeasesPerConnection` says.
  context.setCapacity?.(1);
  const slot: Http1Slot = {
    session,
    origin: settings,
    reopen: timed(
      context,
      (signal) => openSession(originOf(), context, signal),
    ),
  };
  return { ...fromStreams((each) => new Http1Stream(slot, each)), slot };
}

/** The pool times only a connection's first socket, so this times the later ones. */
export function timed<T>(
  { connectTimeoutMs: ms = Infinity }: WatchedContext,
  open: (signal: AbortSignal) => Promise<T>,
): (signal: AbortSignal) => Promise<T> {
  return (signal) => within(ms, () => timedOut("connect", ms), signal, open);
}

async function openSession(
  origin: Origin,
  context: WatchedContext,
  signal: AbortSignal,
): Promise<Http1Session> {
  const { socket, observer } = await origin.open(context, signal);
  return new Http1Session(socket, origin.settings, context.evict, observer);
}
