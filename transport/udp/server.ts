import {
  BOOLEAN,
  check,
  FUNCTION,
  integer,
  limit,
  type Rules,
} from "../../internal/check.ts";
import { ASYNC_DISPOSE } from "../../internal/dispose.ts";
import { Grace } from "../../internal/grace.ts";
import { type CloseOptions, toGraceMs } from "../../pool/options.ts";
import { callListener } from "../../internal/listener.ts";
import { showError } from "../../internal/text.ts";
import { Timer } from "../../internal/timer.ts";
import { within } from "../../internal/within.ts";
import { type Codec, FrameError } from "../codec/codec.ts";
import { HOSTNAME, type HostPort } from "../net/address.ts";
import { isPerConnection } from "../codec/per_connection.ts";
import type { PacketCodec } from "../channel/message_socket.ts";
import { CHANNEL_RULES, toChannelOptions } from "../channel/options.ts";
import type { Server } from "../net/server.ts";
import { findIps, IP_ADDRESS, isMulticast } from "./address.ts";
import {
  Backlog,
  datagramCodec,
  type DatagramSocket,
  type UdpRuntime,
} from "./datagram.ts";

const LOOKUP_MS = 30_000;

/** Options of `serveUdp`. */
export interface ServeUdpOptions<In = Uint8Array, Out = In> {
  /**
   * Where to listen. A multicast group is joined.
   * @default {"127.0.0.1"}
   */
  hostname?: string;
  /** The port to listen on, or 0 for any that is free. */
  port: number;
  /** Turns a datagram into a message and back. Without one, messages are bytes. */
  codec?: Codec<In, Out>;
  /**
   * The most handlers that run at once. Up to 1,024 more datagrams, or 1 MiB,
   * wait; the rest are dropped.
   * @default {1024}
   */
  maxHandlers?: number;
  /** The interface to join the group on: its IPv4 address, or as in `"::%eth0"`. */
  multicastInterface?: string;
  /**
   * Shares the port with other sockets that set this, as members of a group do.
   * @default {false}
   */
  reuseAddress?: boolean;
  /**
   * Told of a handler's throw, a malformed datagram and a reply that cannot be
   * sent. By default all are logged but the malformed, which anyone could flood.
   */
  onError?(error: unknown): void;
}

/**
 * Takes one message. What it returns is the reply; `undefined` is none. `signal`
 * aborts when the server starts to close.
 */
export type UdpHandler<In = Uint8Array, Out = In> = (
  message: In,
  sender: { hostname: string; port: number },
  context: { signal: AbortSignal },
) => Out | void | Promise<Out | void>;

const RULES: Rules<ServeUdpOptions> = {
  hostname: HOSTNAME,
  port: integer(0, 65_535),
  codec: CHANNEL_RULES.codec,
  maxHandlers: limit(1),
  multicastInterface: IP_ADDRESS,
  reuseAddress: BOOLEAN,
  onError: FUNCTION,
};

/** Makes `serveUdp` from a runtime's sockets. */
export async function startUdpServer<In, Out>(
  given: ServeUdpOptions<In, Out>,
  handler: UdpHandler<In, Out>,
  runtime: UdpRuntime,
): Promise<Server> {
  const action = "serve udp";
  const options = toChannelOptions(action, given, RULES);
  const { hostname = "127.0.0.1", port, multicastInterface } = options;
  check(action, "port", port, RULES.port);
  check(action, "handler", handler, FUNCTION);
  if (isPerConnection(options.codec)) {
    throw new TypeError(
      `Cannot ${action}: it has no connections, so no perConnection codec`,
    );
  }
  const [ip] = await within(
    LOOKUP_MS,
    () =>
      new DOMException(
        `Cannot ${action}: the lookup timed out`,
        "TimeoutError",
      ),
    undefined,
    (signal) => findIps(hostname, undefined, runtime.lookup, signal),
  ) as [string];
  const group = isMulticast(ip) ? ip : undefined;
  if (multicastInterface && !group) {
    throw new TypeError(
      `Cannot ${action}: multicastInterface needs a multicast group as hostname`,
    );
  }
  const socket = await runtime.bind({
    hostname: ip,
    port,
    group,
    multicastInterface,
    reuseAddress: options.reuseAddress,
  });
  return new UdpServer(socket, options, handler);
}

interface Datagram {
  readonly bytes: Uint8Array;
  readonly sender: HostPort;
}

class UdpServer<In, Out> implements Server {
  readonly address: HostPort;
  readonly port: number;
  readonly #socket: DatagramSocket;
  readonly #codec: PacketCodec<In, Out>;
  readonly #handler: UdpHandler<In, Out>;
  readonly #onError: ((error: unknown) => void) | undefined;
  readonly #backlog = new Backlog<Datagram>();
  readonly #stopping = new AbortController();
  /** Keeps the process alive, which its socket does not. */
  readonly #keepAliveTimer = new Timer(() => {});
  #running = 0;
  #grace: Grace | undefined;
  #isClosed = false;

  constructor(
    socket: DatagramSocket,
    { codec, onError, maxHandlers = 1024 }: ServeUdpOptions<In, Out>,
    handler: UdpHandler<In, Out>,
  ) {
    this.address = socket.address;
    this.port = socket.address.port;
    this.#socket = socket;
    this.#codec = datagramCodec(codec);
    this.#handler = handler;
    this.#onError = onError;
    this.#keepAliveTimer.keepAlive(true);
    socket.listen((bytes, hostname, port) => {
      if (this.#grace) return;
      const datagram = { bytes, sender: { hostname, port } };
      if (this.#running < maxHandlers) this.#work(datagram);
      else this.#backlog.add(datagram);
    }, (error) => this.#report(error));
  }

  async close(options: CloseOptions = {}): Promise<void> {
    const graceMs = toGraceMs(options, "close server");
    this.#grace ??= new Grace(() => this.#closeSocket());
    this.#grace.limit(graceMs);
    this.#keepAliveTimer.cancel();
    this.#backlog.clear();
    this.#stopping.abort();
    if (this.#running === 0) this.#closeSocket();
    await this.#grace.done();
  }

  [ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }

  async #work(first: Datagram): Promise<void> {
    this.#running++;
    let next: Datagram | undefined = first;
    for (; next; next = this.#backlog.take()) await this.#answer(next);
    if (--this.#running === 0 && this.#grace) this.#closeSocket();
  }

  async #answer({ bytes, sender }: Datagram): Promise<void> {
    let message: In;
    try {
      // A message may be a view, and must not hold the runtime's large buffer.
      message = this.#codec.decode({ bytes: new Uint8Array(bytes) });
    } catch (cause) {
      if (!this.#onError) return;
      return this.#report(
        cause instanceof FrameError
          ? cause
          : new FrameError(`Cannot read frame: ${showError(cause)}`, { cause }),
      );
    }
    const { signal } = this.#stopping;
    try {
      const reply = await this.#handler(message, { ...sender }, { signal });
      if (reply === undefined || this.#isClosed) return;
      await this.#socket.send(this.#codec.encode(reply).bytes, sender);
    } catch (error) {
      // A handler that stops when it is told to has not failed.
      if (!signal.aborted || error !== signal.reason) this.#report(error);
    }
  }

  #report(error: unknown): void {
    const onError = this.#onError ?? console.error;
    callListener(() => onError(error));
  }

  #closeSocket(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#socket.close().then(() => this.#grace!.finish());
  }
}
