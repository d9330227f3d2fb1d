import { untilAborted } from "../../internal/abort.ts";
import { showError, showMs } from "../../internal/text.ts";
import { now } from "../../internal/clock.ts";
import { Timer } from "../../internal/timer.ts";
import { FrameError } from "../codec/codec.ts";
import { type ChannelSettings, ownSettings } from "../channel/correlator.ts";
import { ChannelTimeoutError, ConnectionClosedError } from "../net/errors.ts";
import { observe, type Observer } from "../net/observer.ts";
import type { Incoming } from "./listener.ts";
import type { ChannelHandler, ServeTlsOptions } from "./server_options.ts";
import type { Socket } from "../net/socket.ts";
import { SocketChannel } from "../channel/socket_channel.ts";

const HANDSHAKE_TIMEOUT_MS = 10_000;

/** What all the connections of one server share. */
export interface Service<In, Out> {
  readonly settings: ChannelSettings<In, Out>;
  readonly tls: ServeTlsOptions | undefined;
  readonly handler: ChannelHandler<In, Out>;
  report(error: unknown, isClientsDoing: boolean): void;
}

/** One connection of a server, from its handshake to its close. */
export class ServedConnection<In, Out> {
  readonly #service: Service<In, Out>;
  /** Aborts when the server starts to close, or the handshake is overdue. */
  readonly #stopping = new AbortController();
  /** Ends the wait for the handler. Set once there is a channel. */
  #cut: (() => void) | undefined;
  #isCut = false;
  #hasChannelEnded = false;

  constructor(service: Service<In, Out>) {
    this.#service = service;
  }

  /** Resolves once the connection is closed, and never rejects. */
  async serve(incoming: Incoming): Promise<void> {
    let settings: ChannelSettings<In, Out>;
    try {
      settings = ownSettings(this.#service.settings);
    } catch (error) {
      incoming.drop();
      return this.#service.report(error, false);
    }
    const observer = observe(settings);
    const address = incoming.remoteAddress;
    observer?.emit({ type: "connect", address, durationMs: 0 });
    const socket = await this.#open(incoming, observer);
    if (!socket) return;
    const channel = new SocketChannel(socket, settings, {
      signal: this.#stopping.signal,
      evict: () => this.#hasChannelEnded = true,
    }, observer);
    await new Promise<void>((resolve) => {
      this.#cut = () =>
        resolve(SocketChannel.cut(channel, "the server has closed"));
      if (this.#isCut) this.#cut();
      else this.#handle(channel).then(() => resolve(channel.close()));
    });
  }

  /** Asks the handler to end, or gives up the handshake. */
  stop(): void {
    this.#stopping.abort(new ConnectionClosedError("The server is closing"));
  }

  /** Closes the connection now, whatever its handler is doing. */
  cut(): void {
    this.#isCut = true;
    this.#cut?.();
  }

  async #open(
    incoming: Incoming,
    observer: Observer | undefined,
  ): Promise<Socket | undefined> {
    const { tls, report } = this.#service;
    const { signal } = this.#stopping;
    const timeoutMs = tls?.handshakeTimeoutMs ?? HANDSHAKE_TIMEOUT_MS;
    const timer = new Timer(() =>
      this.#stopping.abort(
        new ChannelTimeoutError(
          `Cannot accept connection: no TLS handshake in ${showMs(timeoutMs)}`,
        ),
      )
    );
    const since = now();
    if (tls) timer.ringBy(since + timeoutMs);
    try {
      const { socket, alpnProtocol } = await untilAborted(
        incoming.open(),
        signal,
      );
      const durationMs = now() - since;
      if (tls) observer?.emit({ type: "handshake", alpnProtocol, durationMs });
      return socket;
    } catch (cause) {
      incoming.drop();
      const error = signal.aborted ? signal.reason : new ConnectionClosedError(
        `Cannot accept connection: ${showError(cause)}`,
        { cause },
      );
      if (!signal.aborted || error instanceof ChannelTimeoutError) {
        observer?.emit({ type: "error", error });
        report(error, true);
      }
      observer?.disconnect();
    } finally {
      timer.cancel();
    }
  }

  async #handle(channel: SocketChannel<In, Out>): Promise<void> {
    const { handler, report } = this.#service;
    const { signal } = this.#stopping;
    try {
      await handler(channel, { signal });
    } catch (error) {
      if (signal.aborted && error === signal.reason) return;
      const isClosed = error instanceof ConnectionClosedError;
      if (isClosed && this.#isCut) return;
      // On a live channel, such an error may be from one the handler has opened.
      const isOfChannel = isClosed || error instanceof FrameError ||
        error instanceof ChannelTimeoutError;
      report(error, isOfChannel && this.#hasChannelEnded);
    }
  }
}
