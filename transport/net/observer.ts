import { callListener } from "../../internal/listener.ts";
import { now } from "../../internal/clock.ts";
import type { Address } from "./address.ts";
import type { ChannelEvent } from "./events.ts";
import {
  describeEvent,
  describeNote,
  type WiretapFormat,
  type WiretapOptions,
} from "./wiretap.ts";

type Unnumbered<E> = E extends unknown ? Omit<E, "connectionId"> : never;

let nextId = 1;

type Listener = (event: ChannelEvent) => void;

interface ObserverOptions {
  readonly onEvent?: Listener;
  readonly wiretap?: WiretapFormat | WiretapOptions;
}

/** Where a transport's channels lead. It holds no secret. */
export interface Peer {
  readonly address: string;
  readonly port?: number;
  readonly transport: "tcp" | "udp" | "unix" | "quic";
}

/** What a transport tells `otel/`; see pool/reporting/telemetry.ts. */
export interface ChannelProbe {
  watchChannel(peer: Peer): Listener | undefined;
}

/** The observer of a new connection, or `undefined` if nobody listens. */
export function observe(
  options: ObserverOptions,
  watcher?: Listener,
): Observer | undefined {
  return options.onEvent || options.wiretap || watcher
    ? new Observer(options, watcher)
    : undefined;
}

/** Tells `onEvent` and the wiretap of one connection's life. */
export class Observer {
  readonly #options: ObserverOptions;
  readonly #watcher: Listener | undefined;
  readonly #id = nextId++;
  readonly #since = now();
  readonly #bytes = { read: 0, write: 0 };
  #hasConnected = false;

  constructor(options: ObserverOptions, watcher: Listener | undefined) {
    this.#options = options;
    this.#watcher = watcher;
  }

  emit(details: Unnumbered<ChannelEvent>, data?: Uint8Array): void {
    this.#hasConnected ||= details.type === "connect";
    const event = { ...details, connectionId: this.#id };
    const { onEvent, wiretap } = this.#options;
    if (wiretap) {
      const { format = "events", log = toConsole } = typeof wiretap === "string"
        ? { format: wiretap }
        : wiretap;
      for (const line of describeEvent(event, format, data)) {
        callListener(() => log(line));
      }
    }
    if (this.#watcher) callListener(() => this.#watcher!(event));
    if (onEvent) callListener(() => onEvent(event));
  }

  get showsTraffic(): boolean {
    const { wiretap } = this.#options;
    const format = typeof wiretap === "object" ? wiretap.format : wiretap;
    return format === "text" || format === "hex";
  }

  /** Tells the wiretap what some traffic means. */
  note(text: string): void {
    const { wiretap } = this.#options;
    const log = typeof wiretap === "object" && wiretap.log || toConsole;
    callListener(() => log(describeNote(this.#id, text)));
  }

  connected(address: Address | undefined, since: number): void {
    this.emit({ type: "connect", address, durationMs: now() - since });
  }

  traffic(type: "read" | "write", data: Uint8Array): void {
    this.#bytes[type] += data.length;
    this.emit({ type, bytes: data.length }, data);
  }

  /** A step after the connect may be what failed, and it closes the socket. */
  failedToOpen(error: unknown): void {
    this.emit({ type: "error", error });
    if (this.#hasConnected) this.disconnect();
  }

  disconnect(): void {
    const { read: bytesRead, write: bytesWritten } = this.#bytes;
    this.emit({
      type: "disconnect",
      bytesRead,
      bytesWritten,
      durationMs: now() - this.#since,
    });
  }
}

function toConsole(line: string): void {
  console.log("%s", line);
}
