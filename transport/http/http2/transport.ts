import { untilAborted } from "../../../internal/abort.ts";
import { override, pickOptions } from "../../../internal/check.ts";
import type { Transport } from "../../../pool/transport.ts";
import { ConnectionClosedError } from "../../net/errors.ts";
import type { Observer } from "../../net/observer.ts";
import { openOrClose, type Socket } from "../../net/socket.ts";
import { toTlsSettings } from "../../net/tls.ts";
import { fromStreams } from "../adapter.ts";
import { toHttp1Options } from "../http1/options.ts";
import {
  type Http1Runtime,
  type Origin,
  planOrigins,
} from "../http1/origin.ts";
import { Http1Session } from "../http1/session.ts";
import {
  http1Connection,
  type SocketConnection,
  socketTransport,
  timed,
} from "../http1/transport.ts";
import type { WatchedContext } from "../probe.ts";
import type { HttpTransport, OwnTransport } from "../transport.ts";
import { DEFAULTS, HTTP2_RULES, type Http2Options } from "./options.ts";
import { Http2Session, type Http2Settings } from "./session.ts";
import { Http2Slot, type SlotOwner } from "./slot.ts";
import { Http2Stream } from "./stream.ts";
import { upgrade } from "./upgrade.ts";

export const ACTION = "create http2 transport";
const PROTOCOLS = ["h2", "http/1.1"];

/** Makes a runtime's `http2`. */
export function http2Transport<P extends Socket, S extends Socket>(
  given: Http2Options,
  runtime: Http1Runtime<P, S>,
): OwnTransport {
  const options = toHttp1Options(ACTION, given, HTTP2_RULES, PROTOCOLS);
  const own = pickOptions(ACTION, options, HTTP2_RULES);
  const { initialWindowSize, maxFrameSize, maxConcurrentStreams, ...pings } =
    override<Record<keyof typeof DEFAULTS, number>>(DEFAULTS, own);
  const hasAlpn = !runtime.lacksAlpn;
  const tls = options.tls && toTlsSettings(ACTION, options.tls);
  const originOf = planOrigins(ACTION, options, runtime, {
    alpnProtocols: hasAlpn ? tls?.alpnProtocols ?? PROTOCOLS : undefined,
    // A proxy that forwards requests speaks only HTTP/1.1.
    tunnels: Boolean(own.h2c),
  });
  // For a socket that replaces one of HTTP/1.1. Lazy, since TLS is slow to set up.
  let plainOriginOf: typeof originOf | undefined;

  const transport: HttpTransport = (name) => {
    const origin = originOf(name);
    if (origin.isSecure ? !hasAlpn : !own.h2c) return socketTransport(origin);
    const { limits } = origin.settings;
    const maxHeaderListSize = own.maxHeaderListSize ?? limits.maxHeaderBytes;
    const negotiation = new Negotiation(origin, {
      ...origin.settings,
      ...pings,
      limits: { ...limits, initialWindowSize, maxFrameSize, maxHeaderListSize },
    }, {
      upgrades: !origin.isSecure && own.h2c === "upgrade",
      most: own.maxConcurrentStreams ?? Infinity,
      fallback: () =>
        (plainOriginOf ??= planOrigins(ACTION, { ...options, tls }, runtime, {
          alpnProtocols: hasAlpn ? ["http/1.1"] : undefined,
          tunnels: Boolean(own.h2c),
        }))(name),
    });
    const shared: Transport<SocketConnection> = {
      ...socketTransport(origin),
      capacity: maxConcurrentStreams,
      connect: (context) => negotiation.connect(context),
    };
    return shared;
  };
  return Object.assign(transport, { opensSockets: true });
}

interface Plan {
  readonly upgrades: boolean;
  /** The most streams on a connection, whatever the server and the pool allow. */
  most: number;
  /** The same origin, with no offer of HTTP/2. */
  fallback(): Origin;
}

/** Opens the connections to one origin, in the version that it speaks. */
class Negotiation {
  readonly #origin: Origin;
  readonly #settings: Http2Settings;
  readonly #plan: Plan;

  constructor(origin: Origin, settings: Http2Settings, plan: Plan) {
    this.#origin = origin;
    this.#settings = settings;
    this.#plan = plan;
  }

  async connect(context: WatchedContext): Promise<SocketConnection> {
    const plan = this.#plan;
    const owner: SlotOwner = {
      evict: context.evict,
      setCapacity: (count) => context.setCapacity?.(Math.min(count, plan.most)),
      stopSharing: () => plan.most = 1,
      reopen: timed(context, async (signal) => {
        const session = await this.#open(context, owner, signal);
        if (session instanceof Http2Session) return session;
        const error = new ConnectionClosedError("the server refused HTTP/2");
        session.abort(error);
        throw error;
      }),
    };
    const session = await this.#open(context, owner, context.signal);
    if (session instanceof Http1Session) {
      return http1Connection(session, this.#settings, context, plan.fallback);
    }
    context.speaksHttp2?.();
    const scheme = this.#origin.isSecure ? "https" : "http";
    const slot = new Http2Slot(session, scheme, owner);
    return { ...fromStreams((each) => new Http2Stream(slot, each)), slot };
  }

  async #open(
    context: WatchedContext,
    owner: SlotOwner,
    signal: AbortSignal,
  ): Promise<Http1Session | Http2Session> {
    const origin = this.#origin;
    const settings = this.#settings;
    let { socket, observer } = await origin.open(context, signal);
    // The first bytes of HTTP/2, or else whether the socket is fit for HTTP/1.1.
    const answer = this.#plan.upgrades
      ? await this.#upgrade(socket, observer, signal)
      : undefined;
    if (answer === false) {
      socket.close();
      observer?.disconnect();
      ({ socket, observer } = await origin.open(context, signal));
    }
    if (
      typeof answer === "boolean" ||
      (origin.isSecure && socket.alpnProtocol !== "h2")
    ) return new Http1Session(socket, settings, owner.evict, observer);
    const session = new Http2Session(socket, settings, owner, observer, answer);
    try {
      await untilAborted(session.ready, signal);
      return session;
    } catch (error) {
      session.ready.catch(() => {});
      session.abort(error);
      await session.close();
      throw error;
    }
  }

  async #upgrade(
    socket: Socket,
    observer: Observer | undefined,
    signal: AbortSignal,
  ): Promise<Uint8Array | boolean> {
    try {
      const asking = upgrade(socket, this.#settings, observer);
      return await openOrClose(asking, signal, () => socket.close());
    } catch (error) {
      observer?.failedToOpen(error);
      throw error;
    }
  }
}
